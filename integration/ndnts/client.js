// Usage: node client.js TRANSPORT PREFIX SIZE
// Publishes SIZE bytes under PREFIX/ndnts, reads the datasets, fetches PREFIX/go,
// prints what it found as JSON, and goes on serving until it is stopped.
import { createHash } from "node:crypto";

import { Version } from "@ndn/naming-convention2";
import * as mgmt from "@ndn/nfdmgmt";
import { TcpTransport, UnixTransport } from "@ndn/node-transport";
import { Name } from "@ndn/packet";
import { BufferChunkSource, discoverVersion, fetch, serve } from "@ndn/segmented-object";
import { WsTransport } from "@ndn/ws-transport";

const [transport, prefix, size] = process.argv.slice(2);
const url = new URL(transport);
const face = await {
  "unix:": () => UnixTransport.createFace({}, url.pathname),
  "tcp4:": () => TcpTransport.createFace({}, { host: url.hostname, port: Number(url.port) }),
  "ws:": () => WsTransport.createFace({}, transport),
}[url.protocol]();
mgmt.enableNfdPrefixReg(face);

const content = Uint8Array.from({ length: Number(size) }, (_, i) => i % 251);
const own = new Name(`${prefix}/ndnts`);
serve(own.append(Version, 1), new BufferChunkSource(content, { chunkSize: 8000 }), { producerPrefix: own });

const list = (dataset) => mgmt.list(dataset, { prefix: mgmt.getPrefix(face.attributes.local) });
while (!(await list(mgmt.RibEntry)).some((entry) => entry.name.equals(own))) {
  await new Promise((resolve) => setTimeout(resolve, 20));
}
const fetched = await fetch(await discoverVersion(new Name(`${prefix}/go`)));
console.log(JSON.stringify({
  version: (await list(mgmt.GeneralStatus))[0].nfdVersion,
  faces: (await list(mgmt.FaceStatus)).length,
  internalFaces: (await list(mgmt.FaceQuery({ uriScheme: "internal" }))).length,
  channels: (await list(mgmt.ChannelStatus)).length,
  strategies: (await list(mgmt.StrategyChoice)).length,
  capacity: Number((await list(mgmt.CsInfo))[0].capacity),
  fetched: createHash("sha256").update(fetched).digest("hex"),
}));
