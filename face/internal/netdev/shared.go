package netdev

import (
	"bytes"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// unshaping lists the queueing disciplines that the kernel gives an interface unasked.
var unshaping = []string{"noqueue", "noop", "mq", "pfifo_fast", "fq_codel", "fq"}

func shared(link netlink.Link) bool {
	links, _ := netlink.LinkList()
	disciplines, _ := netlink.QdiscList(link)
	return link.Attrs().MasterIndex != 0 || filtered(link.Attrs().Name) ||
		slices.ContainsFunc(disciplines, func(d netlink.Qdisc) bool { return !slices.Contains(unshaping, d.Type()) }) ||
		slices.ContainsFunc(links, func(other netlink.Link) bool {
			// A veth's parent is its peer, and any other's may be in another namespace.
			return other.Attrs().ParentIndex == link.Attrs().Index && other.Type() != "veth" && other.Attrs().NetNsID < 0
		})
}

// filtered reports whether an nftables chain of the netdev family names an interface.
func filtered(name string) bool {
	request := nl.NewNetlinkRequest(unix.NFNL_SUBSYS_NFTABLES<<8|unix.NFT_MSG_GETCHAIN, unix.NLM_F_DUMP)
	request.AddData(&nl.Nfgenmsg{NfgenFamily: unix.NFPROTO_NETDEV})
	chains, _ := request.Execute(unix.NETLINK_NETFILTER, 0)
	return slices.ContainsFunc(chains, func(chain []byte) bool { return bytes.Contains(chain, nl.ZeroTerminated(name)) })
}
