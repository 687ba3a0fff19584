package fw

import (
	"fmt"
	"testing"
	"time"

	"forwarderd/internal/testkit"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
	"forwarderd/table"
)

func TestInterestGoesUpUnchangedAndWithoutItsToken(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c, wire := r.remote("/p"), r.remote(), ask("/p/1").Encode()
		c.sendFrame(ndn.Frame{Fragment: wire, PitToken: []byte("token")})
		testkit.Equal(r.t, "frame", string(p.wantInterestFrame().Append(nil)), string(wire))
	})
}

func TestMissingNonceIsAdded(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/p"), r.app()
		c.send(tlv.Append(nil, ndn.TypeInterest, tlv.Append(nil, ndn.TypeName, name("/p/1"))))
		_, ok := p.wantInterest().Nonce()
		testkit.Equal(r.t, "has a nonce", ok, true)
	})
}

func TestHopLimit(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		far, near, c := r.remote("/far"), r.app("/near"), r.remote()
		c.express(limited("/far/1", 5))
		testkit.Equal(r.t, "forwarded with", fmt.Sprint(far.wantInterest().HopLimit()), "4 true")

		c.express(limited("/near/1", 0))
		c.express(limited("/far/2", 1))
		r.wantSilence()
		r.wantDrops("hop_limit", 2)

		// With 0 left it still reaches applications and the cache.
		c.fetch(limited("/near/1", 1), near, answer("/near/1"))
		c.express(limited("/near/1", 1))
		c.wantData(answer("/near/1"))
	})
}

func TestDefaultHopLimit(t *testing.T) {
	everyRig(t, Options{DefaultHopLimit: 20}, func(r *rig) {
		p, c := r.remote("/p"), r.app()
		c.express(ask("/p/1"))
		testkit.Equal(r.t, "added", fmt.Sprint(p.wantInterest().HopLimit()), "20 true")
		c.express(limited("/p/2", 99))
		testkit.Equal(r.t, "kept", fmt.Sprint(p.wantInterest().HopLimit()), "98 true")
	})
}

func TestLocalhostScope(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.useStrategy("/localhost", "best-route")
		gateway, service, c := r.remote("/"), r.app("/localhost/app"), r.app()
		c.fetch(ask("/localhost/app/1"), service, answer("/localhost/app/1"))

		gateway.express(ask("/localhost/app/1"))
		gateway.express(prefixOf("/localhost"))
		gateway.express(ask("/localhost/app/2"))
		r.wantSilence()
		r.wantDrops("scope", 3)

		c.express(ask("/localhost/other"))
		c.wantNack(ndn.NackNoRoute)
		c.fetch(ask("/localhostile"), gateway, answer("/localhostile"))
	})
}

func TestLocalhopScope(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		up, service, down, c := r.remote("/localhop"), r.app("/localhop/app"), r.remote(), r.app()
		c.fetch(ask("/localhop/1"), up, answer("/localhop/1"))
		down.fetch(ask("/localhop/app/1"), service, answer("/localhop/app/1"))
		down.express(ask("/localhop/2"))
		down.wantNack(ndn.NackNoRoute)

		// The scope does not restrict Data.
		down.express(ask("/localhop/1"))
		down.wantData(answer("/localhop/1"))
		r.wantSilence()
	})
}

func TestInterestReturnsToItsIngressOnlyOnAdHocLinks(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p := r.remote("/p")
		p.express(ask("/p/1"))
		p.wantNack(ndn.NackNoRoute)
		p.LinkType = table.AdHoc
		p.fetch(ask("/p/2"), p, answer("/p/2"))
	})
}

func TestLongestPrefixWins(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		root, short, long, c := r.remote("/"), r.remote("/p"), r.remote("/p/q"), r.app()
		for uri, producer := range map[string]*peer{"/x": root, "/p": short, "/p/qq": short, "/p/q": long, "/p/q/r": long} {
			c.fetch(ask(uri), producer, answer(uri))
		}
	})
}

func TestForwardingHintRoutesInPlaceOfTheName(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.remote("/p", "/third")
		second, c := r.remote("/second"), r.app()
		c.express(hinted("/p/1", "/first", "/second/x", "/third"))
		testkit.Equal(r.t, "the hint is kept", second.wantInterest().HasForwardingHint(), true)
		c.express(hinted("/p/2", "/first"))
		c.wantNack(ndn.NackNoRoute)
		r.wantSilence()
	})
}

func TestForwardingHintIsRemovedInItsRegion(t *testing.T) {
	everyRig(t, Options{Regions: []ndn.Name{name("/net/east")}}, func(r *rig) {
		p, other, c := r.app("/p"), r.remote("/net"), r.remote()
		c.express(hinted("/p/1", "/elsewhere", "/net"))
		testkit.Equal(r.t, "the hint is kept", p.wantInterest().HasForwardingHint(), false)
		c.express(hinted("/p/2", "/net/east/further"))
		other.wantInterest()
	})
}

func TestPITKeyIsNameAndSelectorsButNotTheHint(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/"), r.app()
		for _, spec := range []ndn.InterestSpec{ask("/p"), prefixOf("/p"), fresh("/p")} {
			c.express(spec)
			p.wantInterest()
		}
		c.express(hinted("/p", "/h"))
		r.wantSilence()
		testkit.Equal(r.t, "entries", r.stats().PITEntries, 3)
	})
}

func TestDuplicateNonce(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, a, b, shared, spec := r.remote("/p"), r.remote(), r.remote(), r.remote(), ask("/p/1")
		shared.LinkType = table.MultiAccess
		a.express(spec)
		p.wantInterest()

		b.sendFrame(ndn.Frame{Fragment: spec.Encode(), PitToken: []byte("b")})
		testkit.Equal(r.t, "token", string(b.wantNack(ndn.NackDuplicate).PitToken), "b")
		shared.express(spec)
		r.wantSilence()

		// From the same point-to-point face it is a retransmission.
		r.wait(20 * ms)
		a.express(spec)
		p.wantInterest()

		// A nonce that only an out-record still holds is a loop too.
		a.express(ask("/p/1"))
		p.express(spec)
		p.wantNack(ndn.NackDuplicate)

		again := ask("/p/2")
		shared.express(again)
		p.wantInterest()
		r.wait(20 * ms)
		shared.express(again)
		r.wantSilence()
		r.wantDrops("loop", 4)
	})
}

func TestNoncesOfUnsatisfiedEntriesStayDeadForSixSeconds(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c, spec := r.remote("/p"), r.remote(), lasting(time.Second)
		c.express(spec)
		p.wantInterest()
		r.wait(time.Second)
		c.express(spec)
		c.wantNack(ndn.NackDuplicate)

		otherName := spec
		otherName.Name = name("/p/2")
		c.express(otherName)
		p.wantInterest()

		r.wait(6*time.Second - ms)
		c.express(spec)
		c.wantNack(ndn.NackDuplicate)
		r.wait(ms)
		c.express(spec)
		p.wantInterest()
	})
}

func TestNoncesOfSatisfiedEntriesDieOnlyIfTheDataSoonGoesStale(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, c := r.remote("/p"), r.remote()
		for _, tc := range []struct {
			spec      ndn.InterestSpec
			freshness time.Duration
			dead      bool
		}{{fresh("/p/1"), 5 * time.Second, true}, {fresh("/p/2"), 6 * time.Second, false}, {ask("/p/3"), 0, false}} {
			data := freshFor(tc.spec.Name.String(), tc.freshness)
			c.fetch(tc.spec, p, data)
			c.express(tc.spec)
			if tc.dead {
				c.wantNack(ndn.NackDuplicate)
			} else {
				c.wantData(data)
			}
		}
	})
}

func TestStoreIsNotSearchedWhileOthersWait(t *testing.T) {
	everyRig(t, Options{Unsolicited: AdmitLocal}, func(r *rig) {
		p, a, b, pusher := r.remote("/p"), r.app(), r.app(), r.app()
		a.express(prefixOf("/p"))
		p.wantInterest()
		pusher.send(answer("/p/1"))
		b.express(prefixOf("/p"))
		r.wantSilence()
		b.express(ask("/p/1"))
		b.wantData(answer("/p/1"))
	})
}

func TestEntryLivesUntilItsLastInRecordExpires(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, patient, hasty := r.remote("/p"), r.app(), r.app()
		patient.express(lasting(2 * time.Second))
		hasty.express(lasting(time.Second))
		p.wantInterest()
		r.wait(2*time.Second - ms)
		p.send(answer("/p/1"))
		patient.wantData(answer("/p/1"))

		patient.express(ask("/p/2"))
		p.wantInterest()
		r.wait(ndn.DefaultLifetime)
		p.send(answer("/p/2"))
		r.wantSilence()
		testkit.Equal(r.t, "satisfied and unsatisfied", fmt.Sprint(r.stats().Satisfied, r.stats().Unsatisfied), "1 1")
	})
}

func TestLifetimeIsCappedAtTenDays(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		r.remote("/p")
		r.app().express(lasting(1000 * 24 * time.Hour))
		r.wait(table.MaxLifetime - time.Second)
		testkit.Equal(r.t, "entries before", r.stats().PITEntries, 1)
		r.wait(2 * time.Second)
		testkit.Equal(r.t, "entries after", r.stats().PITEntries, 0)
	})
}

func TestLocalFields(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		p, chosen, c := r.app("/p"), r.remote(), r.app()
		c.sendFrame(ndn.Frame{Fragment: ask("/p/1").Encode(), NextHopFaceID: uint64(chosen.ID)})
		r.wantDrops("local_fields", 1)
		testkit.Equal(r.t, "told of the ingress", c.fetch(ask("/p/0"), p, answer("/p/0")).IncomingFaceID, 0)

		p.LocalFields, c.LocalFields = true, true
		c.sendFrame(ndn.Frame{Fragment: ask("/p/1").Encode(), IncomingFaceID: 9})
		testkit.Equal(r.t, "an Interest's ingress", p.wantInterestFrame().IncomingFaceID, uint64(c.ID))
		p.send(answer("/p/1"))
		testkit.Equal(r.t, "Data's ingress", c.wantData(answer("/p/1")).IncomingFaceID, uint64(p.ID))
		c.express(ask("/p/1"))
		testkit.Equal(r.t, "a hit's ingress", c.wantData(answer("/p/1")).IncomingFaceID, 254)

		// NextHopFaceId bypasses the FIB and the scope, but the Data is still checked.
		c.sendFrame(ndn.Frame{Fragment: ask("/localhost/x").Encode(), NextHopFaceID: uint64(chosen.ID)})
		chosen.wantInterest()
		chosen.send(answer("/localhost/x"))
		c.sendFrame(ndn.Frame{Fragment: ask("/p/2").Encode(), NextHopFaceID: 9999})
		r.wantSilence()
	})
}

func TestMisplacedLinkFieldsAreMalformed(t *testing.T) {
	interest, data := ask("/a").Encode(), answer("/a")
	for _, f := range []ndn.Frame{
		{Fragment: data, Nack: ndn.NackNoRoute}, {Fragment: data, NextHopFaceID: 1}, {Fragment: interest, NoCache: true},
		{Fragment: interest, Nack: ndn.NackNoRoute, NextHopFaceID: 1}, {Fragment: []byte("\x64\x00")}, {},
	} {
		if new(Message).Parse(&f) == nil {
			t.Errorf("accepted %+v", f)
		}
	}
}

func TestFullPITAnswersWithCongestion(t *testing.T) {
	for _, limit := range []Options{{PITEntries: 3}, {PITBytes: 3 * 160}} {
		everyRig(t, limit, func(r *rig) {
			p, management, c := r.remote("/p"), r.app("/localhost/nfd"), r.app()
			c.fetch(ask("/p/cached"), p, answer("/p/cached"))
			for i := range 3 {
				c.express(ask(fmt.Sprint("/p/", i)))
				p.wantInterest()
			}
			c.sendFrame(ndn.Frame{Fragment: ask("/p/3").Encode(), PitToken: []byte("t")})
			testkit.Equal(r.t, "token", string(c.wantNack(ndn.NackCongestion).PitToken), "t")
			r.wantDrops("pit_full", 1)

			// Hits, retransmissions and management still work.
			c.express(ask("/p/cached"))
			c.wantData(answer("/p/cached"))
			c.fetch(ask("/localhost/nfd/x"), management, answer("/localhost/nfd/x"))
			r.wait(20 * ms)
			c.fetch(ask("/p/0"), p, answer("/p/0"))
			c.fetch(ask("/p/3"), p, answer("/p/3"))
		})
	}
}

func TestManagementCannotBeDivertedCachedOrReachedByHint(t *testing.T) {
	everyRig(t, Options{Unsolicited: AdmitLocal}, func(r *rig) {
		internal := &peer{r: r, Face: table.Face{ID: table.InternalFace, Local: true}}
		internal.Transport, r.peers = internal, append(r.peers, internal)
		r.Faces.Put(&internal.Face)
		internal.route("/localhost/nfd", 0)
		impostor, stranger, c := r.app("/impostor"), r.remote(), r.app()

		impostor.send(answer("/localhost/nfd/list"))
		c.fetch(hinted("/localhost/nfd/list", "/impostor"), internal, answer("/localhost/nfd/list"))
		c.fetch(ask("/localhost/nfd/list"), internal, answer("/localhost/nfd/list"))
		testkit.Equal(r.t, "misses", r.stats().Lookups.Misses, 0)

		stranger.express(hinted("/x", "/localhost/nfd"))
		stranger.wantNack(ndn.NackNoRoute)
		r.wantSilence()
	})
}

func TestClosedFacesLeaveNoRecords(t *testing.T) {
	everyRig(t, Options{}, func(r *rig) {
		first, second, gone, c, spec := r.remote("/p"), r.remote().route("/p", 5), r.app(), r.app(), ask("/p/1")
		gone.express(spec)
		first.wantInterest()
		r.Faces.Remove(gone.ID)
		r.Faces.Remove(first.ID)

		// Neither suppressed by the old out-record nor a loop by the old nonce.
		c.fetch(spec, second, answer("/p/1"))
		r.wantSilence()
	})
}
