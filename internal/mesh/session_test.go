package mesh

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

func TestAMessageAboveTheQueueLimitGetsItsTurn(t *testing.T) {
	r := newRig(t)
	r.cfg.Policies[wire.Log].QueueBytes = 512 << 10
	o, big := &r.peers[1].out[wire.Log], make([]byte, 600<<10)
	r.must(r.Send(r.now, Message{To: 1, Class: wire.Log}))
	for range 1000 {
		if r.Send(r.now, Message{To: 1, Class: wire.Log, Body: big}) == nil {
			return
		}
		_ = r.Send(r.now, Message{To: 1, Class: wire.Log}) // another group's
		r.acknowledge(r.now, r.peers[1], &wire.Record{Acks: wire.Acks{wire.Log: o.settled + 1}})
	}
	t.Errorf("refused 1,000 times, with %d bytes held", o.heldBytes)
}

func TestNoAggregateRelaysNothing(t *testing.T) {
	r := newRig(t)
	r.mode.NoAggregate = true
	r.must(r.receive(1, wire.Record{Kind: wire.Probe, Class: wire.Log, Route: wire.NewRoute(1, 5, 2)}, wire.Record{Class: wire.Log, Route: wire.NewRoute(1, 5, 2)}))
	if passed := r.sent(2, wire.LogLane); len(passed) > 0 {
		t.Errorf("passed on %d records", len(passed))
	}
}

func TestARelayDoesNotPassOnABadReport(t *testing.T) {
	r := newRig(t)
	if r.receive(1, wire.Record{Kind: wire.Broken, Class: wire.Control, Route: wire.NewRoute(1, 5, 2), Body: []byte{9}}) == nil {
		t.Error("it was accepted, and its receiver would blame the relay")
	}
}

func TestAnAcknowledgementOfWhatWasNeverSentIsIgnored(t *testing.T) {
	r := newRig(t)
	r.must(r.Send(r.now, Message{To: 1, Class: wire.Log}))
	r.acknowledge(r.now, r.peers[1], &wire.Record{Acks: wire.Acks{wire.Log: 2}})
	if held := r.peers[1].out[wire.Log].held.Len(); held != 1 {
		t.Errorf("%d messages are held, want 1", held)
	}
}

func TestAClassThatStandsStillStartsAgain(t *testing.T) {
	r := newRig(t)
	r.must(r.Send(r.now, Message{To: 1, Class: wire.Log, Tag: 7}))
	for _, step := range []struct {
		after time.Duration
		lost  int
	}{{stallTime, 0}, {stallTime + TickInterval, 1}} {
		if r.tickSession(r.now.Add(step.after), r.peers[1]); len(r.lost) != step.lost {
			t.Errorf("after %v: %v were reported lost", step.after, r.lost)
		}
	}
}

func TestAProposalOutlastsAnOutageButNeverItsSession(t *testing.T) {
	for name, c := range map[string]struct {
		outage       time.Duration
		restarts     bool
		resent, lost int
	}{
		"short":   {outage: 6 * time.Second, resent: 2},
		"long":    {outage: 8 * time.Second, resent: 1, lost: 1},
		"restart": {outage: 6 * time.Second, restarts: true, lost: 2},
	} {
		r := newRig(t)
		r.cfg.Policies[wire.Proposal].Keep = 7 * time.Second
		r.must(r.Send(r.now, Message{To: 1, Class: wire.Proposal, Tag: 1}))
		r.wait(5 * time.Second)
		if !r.UpSince(1).IsZero() {
			t.Fatal("the peer is still up")
		}
		r.must(r.Send(r.now, Message{To: 1, Class: wire.Proposal, Tag: 2}))
		r.wait(c.outage - 5*time.Second)
		if c.restarts {
			r.sessions[1] = 0
		}
		r.connect(1, r.sessions[1])
		if sent := r.sent(1, wire.LogLane); len(sent) != c.resent || len(r.lost) != c.lost {
			t.Errorf("%s: %d sent again and %v lost, want %d and %d", name, len(sent), r.lost, c.resent, c.lost)
		}
	}
}

func TestOnlyAShortOutageIsFollowedByAResend(t *testing.T) {
	for outage, resent := range map[time.Duration]int{900 * time.Millisecond: 1, 1100 * time.Millisecond: 0} {
		r := newRig(t)
		r.must(r.Send(r.now, Message{To: 1, Class: wire.Log}))
		r.now = r.now.Add(outage)
		r.connect(1, r.sessions[1])
		if sent := r.sent(1, wire.LogLane); len(sent) != resent || len(r.lost) != 1-resent {
			t.Errorf("after %v: %d sent again and %d reported lost", outage, len(sent), len(r.lost))
		}
	}
}

// The relay has gone silent under a backlog, and the next plan names one that is no better.
func TestNoRecordLeavesWithoutARoute(t *testing.T) {
	r := newRig(t)
	r.must(r.AddPeer(r.now, 3, "addr"))
	r.connect(3, 0)
	for _, via := range []uint64{1, 3, 0, 9} {
		r.propose(r.now, r.peers[2], wire.NewRoute(slices.DeleteFunc([]uint64{5, via, 2}, func(id uint64) bool { return id == 0 })...))
		r.must(r.Send(r.now, Message{To: 2, Class: wire.Log, Body: make([]byte, 1<<20), Answered: true}))
		r.wait(600 * time.Millisecond)
		r.Detach(r.now, r.links[1][wire.LogLane], ErrUnreachable)
		for i := range 3 * wire.Lanes {
			encoder, decoder := wire.NewMemory(1 << 20).NewCodec(func() {})
			for _, record := range r.sent(uint64(1+i%3), wire.Lane(i/3)) {
				frame, err := encoder.Encode(nil, []wire.Record{record}, wire.Options{})
				r.must(err)
				_, err = decoder.Decode(frame)
				r.must(err)
			}
		}
	}
}

func TestOurOwnQueueIsNotTakenForDistance(t *testing.T) {
	r := newRig(t)
	p := r.peers[1]
	measure := func(rtt time.Duration) {
		for range 2 * maxRecent {
			echo := r.stamp(r.now)
			r.now = r.now.Add(rtt)
			r.receivePing(r.now, p, wire.Ping{Stamp: 1, Echo: echo})
		}
	}
	measure(60 * time.Millisecond)
	r.must(r.Send(r.now, Message{To: 2, Class: wire.Log, Body: make([]byte, 1<<20)}))
	r.now = r.now.Add(time.Second)
	for _, step := range []struct {
		acked uint64
		want  time.Duration
	}{{1, 60 * time.Millisecond}, {32, 120 * time.Millisecond}} {
		r.acknowledge(r.now, r.peers[2], &wire.Record{Acks: wire.Acks{wire.Log: step.acked}})
		if measure(120 * time.Millisecond); p.rtt.min() != step.want {
			t.Errorf("with %d fragments acknowledged, the RTT is %v, want %v", step.acked, p.rtt.min(), step.want)
		}
	}
}

func TestOneSlowSampleDoesNotKeepADeadLinkOpen(t *testing.T) {
	r := newRig(t)
	p := r.peers[1]
	p.rtt.add(r.now, 2500*time.Millisecond)
	for end := r.now.Add(minLinkTimeout + pingInterval); r.now.Before(end); r.now = r.now.Add(TickInterval) {
		r.tickLinks(r.now, p)
	}
	if p.linked {
		t.Error("the links are still open")
	}
}

func TestALinkThatOnlyOneEndMissesIsClosedAtBoth(t *testing.T) {
	r := newRig(t)
	r.Detach(r.now, r.links[1][wire.BulkLane], errNoLink)
	r.wait(2 * TickInterval)
	sent := r.sent(1, wire.ControlLane)
	at := slices.IndexFunc(sent, func(r wire.Record) bool { return r.Kind == wire.Broken })
	if at < 0 || sent[at].Busy != 1<<wire.BulkLane {
		t.Fatalf("sent %+v, want a report of the bulk lane", sent)
	}

	report := sent[at]
	report.Route = wire.NewRoute(2, 5)
	report.Body = report.Route.Append(nil)
	for _, stale := range []bool{false, true} {
		r.must(r.receive(2, report))
		if bulk, log := r.links[2][wire.BulkLane].closed, r.links[2][wire.LogLane].closed; bulk != stale || log {
			t.Errorf("with stale links %v, the bulk link is closed %v, and the log link %v", stale, bulk, log)
		}
		r.now = r.now.Add(2 * time.Second)
	}
}

func TestASilentPeerLeavesThePlanBeforeItLosesItsConnections(t *testing.T) {
	r := newRig(t)
	r.must(r.Send(r.now, Message{To: 1, Class: wire.Log}))
	r.wait(4500 * time.Millisecond)
	if closed := r.links[1][wire.LogLane].closed; closed || r.isLinked(1) || len(r.lost) > 0 {
		t.Fatalf("after 4.5 s, closed is %v, linked is %v, and %v are lost", closed, r.isLinked(1), r.lost)
	}
	r.must(r.receive(1, wire.Ping{Stamp: 1}.Note()))
	if r.wait(TickInterval); !r.isLinked(1) {
		t.Error("it has spoken again, and does not count as linked")
	}
}

func TestASilentPeerIsDownWithinFiveSecondsThoughNothingWaitsForIt(t *testing.T) {
	r := newRig(t)
	if r.wait(5 * time.Second); !r.UpSince(1).IsZero() {
		t.Error("it is still up")
	}
}

func TestALinkThatStaysSilentAfterAnOutageIsReplacedAtOnce(t *testing.T) {
	r := newRig(t)
	r.must(r.Send(r.now, Message{To: 1, Class: wire.Log}))
	r.wait(2 * time.Second)
	r.must(r.receive(1, wire.Ping{Stamp: 1}.Note()))
	r.wait(5 * TickInterval)
	if log, bulk := r.links[1][wire.LogLane].closed, r.links[1][wire.BulkLane].closed; !log || bulk {
		t.Errorf("the log link is closed %v, and the idle bulk link %v", log, bulk)
	}
}

func TestAnyLaneCanShowThatAnOutageHasEnded(t *testing.T) {
	for name, show := range map[string]func(r *rig) error{
		"a word": func(r *rig) error {
			return r.receive(1, wire.Record{Kind: wire.Answer, Class: wire.Bulk, Route: wire.NewRoute(1, 5), Session: r.sessions[1]})
		},
		"a new link": func(r *rig) error {
			_, _, err := r.Accept(r.now, wire.Hello{From: 1, To: 5, Lane: wire.BulkLane, Session: r.sessions[1], MaxMessage: testLimit}, idlePort{})
			return err
		},
	} {
		r := newRig(t)
		r.wait(2800 * time.Millisecond) // in which only a ping goes unanswered
		r.must(show(r))
		if r.wait(5 * TickInterval); !r.links[1][wire.ControlLane].closed || r.links[2][wire.ControlLane].closed {
			t.Errorf("after %s from peer 1, want only its control link replaced", name)
		}
	}
}

func TestALaneThatAwaitsAnAnswerDoesNotLookIdleToAProxy(t *testing.T) {
	r := newRig(t)
	r.must(r.Send(r.now, Message{To: 1, Class: wire.Log}))
	for step := range 3 {
		if r.wait(1100 * time.Millisecond); len(r.sent(1, wire.LogLane)) == 0 {
			t.Errorf("the log lane was idle in step %d of an outage", step)
		}
	}
}

// stallingPort is a connection whose TCP keeps timing out while stalled is set.
type stallingPort struct {
	idlePort
	stalled bool
}

const stallTimeout = 240 * time.Millisecond

func (p *stallingPort) Stalled() (bool, time.Duration) { return p.stalled, stallTimeout }

func TestLanesThatStaySilentOnceOurOwnTCPHasRecoveredAreReplaced(t *testing.T) {
	for _, stalled := range []bool{true, false} { // a frozen peer's TCP goes on acknowledging
		r, port := newRig(t), &stallingPort{stalled: stalled}
		links := r.links[1]
		links[wire.ControlLane].port = port
		r.must(r.Send(r.now, Message{To: 1, Class: wire.Control}))
		r.wait(1100 * time.Millisecond)
		port.stalled = false
		r.wait(stallTimeout - TickInterval)
		if links[wire.ControlLane].closed {
			t.Error("the control link was closed before the peer's TCP had its next try")
		}
		r.must(r.receive(1, wire.Record{Kind: wire.Answer, Class: wire.Bulk, Route: wire.NewRoute(1, 5), Session: r.sessions[1]}))
		r.wait(3 * TickInterval)
		for lane, want := range []bool{stalled, stalled, false} {
			if links[lane].closed != want {
				t.Errorf("after a stall %v, the %v link is closed %v", stalled, wire.Lane(lane), !want)
			}
		}
	}
}

func TestALaneWithABacklogIsReplacedAfterAnOutageOnlyIfItsTCPTimesOut(t *testing.T) {
	for _, stalled := range []bool{true, false} {
		r := newRig(t)
		log := r.links[1][wire.LogLane]
		log.port = &stallingPort{stalled: stalled}
		r.must(r.Send(r.now, Message{To: 1, Class: wire.Proposal, Body: make([]byte, 8*frameTarget)}))
		r.wait(2 * time.Second)
		r.must(r.receive(1, wire.Ping{Stamp: 1}.Note()))
		if r.wait(10 * TickInterval); log.closed != stalled {
			t.Errorf("stalled %v, and closed %v", stalled, log.closed)
		}
	}
}

func TestALaneWhoseDataIsAcknowledgedIsSparedAfterAnOutage(t *testing.T) {
	r := newRig(t)
	r.must(r.Send(r.now, Message{To: 1, Class: wire.Proposal, Body: make([]byte, 8*frameTarget)}))
	r.sent(1, wire.LogLane) // the backlog now lies in the socket
	r.wait(2 * time.Second)
	r.must(r.receive(1, wire.Record{Kind: wire.Answer, Class: wire.Control, Route: wire.NewRoute(1, 5), Session: r.sessions[1], Acks: wire.Acks{wire.Proposal: 1}}))
	if r.wait(10 * TickInterval); r.links[1][wire.LogLane].closed {
		t.Error("the log link was closed")
	}
}

func TestOneLateAnswerToAnIdleProbeIsNoOutage(t *testing.T) {
	r := newRig(t)
	log := r.links[1][wire.LogLane]
	r.now = r.now.Add(2 * silence)
	r.askAlive(r.now, log)
	r.wait(2 * TickInterval)
	r.must(r.receive(1, wire.Ping{Stamp: 1}.Note()))
	if r.wait(10 * TickInterval); log.closed {
		t.Error("the log link was closed")
	}
}

func TestHurrySendsNothingBehindWhatHasLeftByADirectLink(t *testing.T) {
	for hasLeft, want := range map[bool]int{true: 0, false: 2} {
		r := newRig(t)
		r.must(r.Send(r.now, Message{To: 1, Class: wire.Log, Unhurried: true}))
		if hasLeft {
			r.sent(1, wire.LogLane)
		}
		r.Hurry(1)
		if got := r.sent(1, wire.LogLane); len(got) != want {
			t.Errorf("with the message gone %v, the link sent %v, want %d records", hasLeft, got, want)
		}
	}
}

func TestAHeartbeatWaitsOnlyForAQuickRedial(t *testing.T) {
	r := newRig(t)
	r.Detach(r.now, r.links[1][wire.ControlLane], errors.New("reset"))
	r.must(r.Send(r.now, Message{To: 1, Class: wire.Control, Body: []byte("held")}))
	r.wait(r.cfg.Timing.Election/4 + TickInterval)
	if err := r.Send(r.now, Message{To: 1, Class: wire.Control}); !errors.Is(err, ErrUnreachable) {
		t.Errorf("got %v, want it refused", err)
	}
	r.connect(1, r.sessions[1])
	if !slices.ContainsFunc(r.sent(1, wire.ControlLane), func(r wire.Record) bool { return string(r.Body) == "held" }) {
		t.Error("the heartbeat did not take the new link")
	}
}

func TestDataLanesAreDialedBesideTheControlLaneAfterAShortBreak(t *testing.T) {
	r := newRig(t)
	r.must(r.AddPeer(r.now, 9, "addr"))
	link, err := r.Connected(r.now, r.Hello(9, wire.ControlLane), wire.Hello{From: 9, To: 5, Session: 7, MaxMessage: testLimit}, idlePort{})
	r.must(err)
	if r.Detach(r.now, link, errors.New("reset")); !r.Wants(9, wire.LogLane) {
		t.Error("the log lane waits a round trip for the control lane")
	}
	if r.DialFailed(r.now, 9, NoAnswer, errors.New("timed out")); r.Wants(9, wire.LogLane) {
		t.Error("a peer that does not answer is dialed on every lane")
	}
}

func TestANewPlanMovesASnapshotOnlyIfRelaysCanShareIt(t *testing.T) {
	relayed := wire.NewRoute(5, 2, 1)
	for want, spans := range map[wire.Route][]wire.Span{wire.NewRoute(5, 1): nil, relayed: {{End: 4096}}} {
		r := newRig(t)
		r.must(r.Send(r.now, Message{To: 1, Class: wire.Bulk, Body: make([]byte, 4096), Spans: spans}))
		if r.propose(r.now, r.peers[1], relayed); r.peers[1].out[wire.Bulk].route != want {
			t.Errorf("with payloads %v, it goes by %v", spans, r.peers[1].out[wire.Bulk].route.Nodes())
		}
	}
}
