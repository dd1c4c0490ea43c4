package mesh

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

// Delivery is a whole message for this node.
type Delivery struct {
	From  uint64
	Class wire.Class

	earlier  [][]byte // the fragments before the last
	last     []byte
	size     int
	payloads int // how many of its bytes lie in payloads
	peer     *peer
}

// Body returns the message. Joining a long one takes time, so it is left to the host,
// which can do it without holding up the node. It may be called from any goroutine.
func (d *Delivery) Body() []byte {
	if len(d.earlier) == 0 {
		return d.last
	}
	return bytes.Join(append(d.earlier, d.last), nil)
}

// inbox is the receiving half of one class.
type inbox struct {
	last     uint64 // the highest fragment taken in
	acked    uint64 // behind last only while the application is slow
	withheld int    // bytes between the two
	backlog  int    // bytes delivered and not yet consumed

	partial                       [][]byte
	partialBytes, partialPayloads int
}

// release lets the acknowledgement catch up if the application keeps up.
func (in *inbox) release() {
	if in.backlog <= maxBacklog {
		in.acked, in.withheld = in.last, 0
	}
}

// Receive handles the records of one frame. An error means that the link must be closed.
func (n *Node) Receive(now time.Time, l *Link, frame wire.Frame) error {
	if l.closed {
		return nil
	}
	l.heard(now)
	if l.lane == wire.ControlLane {
		l.peer.heardAt, l.peer.pinger.unansweredSince = now, time.Time{}
	}
	for i := range frame.Records {
		r := &frame.Records[i]
		var err error
		if r.Kind.IsNote() {
			err = n.receiveNote(now, l, r)
		} else {
			err = n.receiveRouted(now, l, r)
		}
		if err != nil || l.closed {
			return err
		}
	}
	return nil
}

func (n *Node) receiveRouted(now time.Time, l *Link, r *wire.Record) error {
	nodes := r.Route.Nodes()
	at := slices.Index(nodes, n.cfg.ID)
	if at < 1 || nodes[at-1] != l.peer.id || r.Class.Lane() != l.lane {
		return fmt.Errorf("%w: a %v record with route %x came from %x on the %v lane",
			wire.ErrMalformed, r.Class, nodes, l.peer.id, l.lane)
	}
	var failed wire.Route
	if r.Kind == wire.Broken { // read at every hop, so that a bad one costs its sender's link and no relay's
		var err error
		if failed, err = wire.ParseRoute(r.Body); err != nil {
			return err
		}
	}
	if at < len(nodes)-1 {
		n.relay(now, r, nodes[at+1])
		return nil
	}
	if r.Kind == wire.Broken && failed == l.peer.direct.Reversed() {
		n.receiveMissingLanes(now, l.peer, r.Busy)
		return nil
	}
	if r.Kind == wire.Broken {
		n.receiveBroken(now, r, failed)
		return nil
	}
	p := n.peers[r.Route.From()]
	if p != nil && r.Kind != wire.Data && len(r.Body) > 0 {
		n.receiveGreeting(now, p, r)
		return nil
	}
	if p == nil || p.session == 0 || r.Session != p.session {
		return nil // of a session that has ended, which reported it lost
	}
	p.spokeAt = now
	n.acknowledge(now, p, r)
	if r.Kind == wire.Answer && l.peer == p {
		n.logFailure(p)
	}
	switch r.Kind {
	case wire.Probe:
		n.receiveProbe(now, p, r)
	case wire.Answer:
		n.receiveAnswer(now, p, r)
	default:
		n.receiveData(now, p, r)
	}
	return nil
}

func (n *Node) receiveData(now time.Time, p *peer, r *wire.Record) {
	in := &p.in[r.Class]
	switch {
	case p.relayOnly || n.cfg.RelayOnly:
		n.endSession(now, p, fmt.Errorf("%w: a message to or from a node that only relays", wire.ErrMalformed))
		return
	case r.Seq <= in.last:
		return // a repeat
	case in.withheld > 2*window:
		return // the sender gave up and refilled its window; it will find the class stalled
	case r.Seq == in.last+1:
	case r.Lowest:
		in.partial, in.partialBytes, in.partialPayloads = nil, 0, 0
	default:
		return // behind a loss, which the sender will repair
	}
	// The second test bounds the memory of a peer that sends endless tiny fragments.
	if size := in.partialBytes + len(r.Body); size > n.cfg.MaxMessageBytes || len(in.partial) > 2+4*size/wire.MaxBody {
		n.endSession(now, p, fmt.Errorf("%w: the peer sent %d bytes in %d fragments, the limit is %d",
			ErrTooLarge, size, len(in.partial)+1, n.cfg.MaxMessageBytes))
		return
	}
	in.last = r.Seq
	in.withheld += r.Size()
	in.release()
	// A long message may take long to store, and its sender should not send it again meanwhile.
	endsLong := !r.More && len(in.partial) > 0
	for _, span := range r.Spans {
		in.partialPayloads += span.End - span.Start
	}
	if r.More {
		in.partial = append(in.partial, r.Body)
		in.partialBytes += len(r.Body)
	} else {
		d := Delivery{From: p.id, Class: r.Class, earlier: in.partial, last: r.Body, size: in.partialBytes + r.Size(), payloads: in.partialPayloads, peer: p}
		in.partial, in.partialBytes, in.partialPayloads = nil, 0, 0
		in.backlog += d.size
		n.host.Deliver(d)
	}
	if p.unacked += r.Size(); p.unacked >= ackEvery || endsLong {
		n.answer(p, p.out[wire.Control].route, wire.Control, 0)
	}
}

// Consumed says that the application is done with a delivery.
func (n *Node) Consumed(d *Delivery) {
	p := d.peer
	in := &p.in[d.Class]
	in.backlog -= d.size
	if d.Class == wire.Proposal && d.payloads > 0 {
		p.proposed(n.tickedAt, d.payloads)
	}
	before := in.acked
	if in.release(); in.acked != before {
		n.answer(p, p.out[wire.Control].route, wire.Control, 0)
	}
}

// takeAcks returns the acknowledgements for a record that is about to go to the peer.
func (p *peer) takeAcks() (acks wire.Acks) {
	for c := range p.in {
		acks[c] = p.in[c].acked
	}
	p.unacked = 0
	return acks
}

// answer sends our acknowledgements. stamp is that of the probe which asked for them, if any.
func (n *Node) answer(p *peer, route wire.Route, c wire.Class, stamp uint64) {
	r := wire.Record{Kind: wire.Answer, Class: c, Route: route, Session: p.session, Seq: stamp, Acks: p.takeAcks()}
	for c := range p.in {
		if p.in[c].acked != p.in[c].last {
			r.Busy |= 1 << c
		}
	}
	n.signal(&r)
}

// signal sends a record that is never resent. Whoever needs it will ask again.
func (n *Node) signal(r *wire.Record) {
	if l := n.firstHops(&r.Route)[r.Class.Lane()]; l != nil {
		l.enqueue(r, true)
	}
}
