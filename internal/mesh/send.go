package mesh

import (
	"cmp"
	"fmt"
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

// Message is a message to send. The node keeps Body and Spans, and changes nothing.
type Message struct {
	To                   uint64
	Class                wire.Class
	Tag                  uint64 // comes back in Host.Lost; it is not sent
	Body                 []byte
	Spans                []wire.Span
	Parts                []wire.Part
	Tail                 *wire.Tail
	Unhurried, Redundant bool
	Answered, Leading    bool
}

// Send accepts a message or says why not. An accepted message is delivered at most once
// and in order in its class; if it may not have arrived, Host.Lost says so.
func (n *Node) Send(now time.Time, m Message) error {
	p := n.peers[m.To]
	if p == nil || p.relayOnly || n.cfg.RelayOnly {
		return ErrUnknownPeer
	}
	o, policy := &p.out[m.Class], n.cfg.Policies[m.Class]
	if m.Leading {
		n.monitor.ledAt = now
	}
	// Data can wait out any redial. A heartbeat waits only for a quick one, since the host may have another way to send it.
	overdue := m.Class.Lane() == wire.ControlLane && o.link == nil && (p.dialFailure != 0 || now.Sub(p.routelessAt) > n.cfg.Timing.Election/4)
	if !p.up() && !p.mayReturnWithin(policy.Keep, now) || overdue {
		p.counts.Unreachable++
		return ErrUnreachable
	}
	size := len(m.Body)
	if m.Tail != nil {
		size += len(m.Tail.Body)
	}
	if size > p.maxMessage {
		p.counts.TooLarge++
		return fmt.Errorf("%w: %d bytes, the limit is %d", ErrTooLarge, size, p.maxMessage)
	}
	if err := o.admit(m.Class, size, policy); err != nil {
		p.counts.QueueFull++
		return err
	}
	if m.Class == wire.Log {
		p.echoed(size)
	}
	p.counts.OfferedMessages++
	p.counts.OfferedBytes += uint64(size)
	if o.held.Len() == 0 {
		o.meter.Begin(now)
	}
	left, mayWait := size, m.Unhurried && m.Class == wire.Log
	hold := func(body []byte, spans []wire.Span, parts []wire.Part) {
		for f := range n.cutter.Fragments(body, spans, parts) {
			left -= len(f.Body)
			o.held.Push(fragment{Fragment: f, more: left > 0, unhurried: mayWait, redundant: m.Redundant, tag: m.Tag, at: now})
			o.heldBytes += wire.SizeOf(f.Body)
		}
	}
	if hold(m.Body, m.Spans, m.Parts); left > 0 {
		hold(m.Tail.Body, m.Tail.Payloads, m.Tail.Parts)
	}
	replyBy := now
	if mayWait {
		o.unhurried = o.settled + uint64(o.held.Len())
		replyBy = now.Add(2 * n.cfg.MaxBatchInterval) // the reply may be held back too
	}
	if m.Answered {
		o.expectReply(replyBy)
	}
	o.staysDirect = o.staysDirect && len(m.Spans) == 0
	if m.Class != wire.Control {
		n.rouse(now)
	}
	p.path.Use()
	n.pump(p, m.Class)
	return nil
}

// Hurry sends a signal behind the unhurried messages to a peer. No link holds a signal back, so it takes them along.
func (n *Node) Hurry(to uint64) {
	p := n.peers[to]
	if p == nil {
		return
	}
	o := &p.out[wire.Log]
	if mayBeHeld := o.route.Relayed() || o.link != nil && o.link.queue.bytes > 0; mayBeHeld && o.unhurried > o.settled {
		o.unhurried = 0
		n.answer(p, o.route, wire.Log, 0)
	}
}

// windowIsOpen reports whether a class with a route may send more.
//
// What waits on our own link is taken back when the route changes. What waits at our aggregator is not, and crosses the WAN
// beside its second copy: on a narrow link, a whole window of that takes half a minute.
func (n *Node) windowIsOpen(o *outbox) bool {
	if o.sentBytes >= leastWindow && o.route.Relayed() && !n.isFar(o.link.peer) {
		return o.sentBytes < min(o.meter.Rate(), window)
	}
	return o.sentBytes < window
}

// pump queues as many unsent fragments on the first hop as the window allows.
func (n *Node) pump(p *peer, c wire.Class) {
	o := &p.out[c]
	for o.link != nil && o.sent < o.held.Len() && n.windowIsOpen(o) {
		f := o.held.At(o.sent)
		o.link.enqueue(&wire.Record{
			Kind: wire.Data, Class: c, Route: o.route, Session: p.session, Acks: p.takeAcks(),
			Seq: o.settled + uint64(o.sent) + 1, Lowest: o.sent == 0, More: f.more, Unhurried: f.unhurried, Redundant: f.redundant,
			Body: f.Body, Spans: f.Spans, Parts: f.Parts,
		}, false)
		o.sent++
		o.sentBytes += wire.SizeOf(f.Body)
	}
}

// rewind takes back what has not left yet, and counts everything held as unsent.
func (n *Node) rewind(p *peer, c wire.Class) {
	o := &p.out[c]
	if o.link != nil {
		o.link.queue.drop(flowKey{from: n.cfg.ID, to: p.id, class: c})
	}
	o.sent, o.sentBytes = 0, 0
}

// resend starts a class again from its oldest fragment, by a route that may be new, or none.
func (n *Node) resend(now time.Time, p *peer, c wire.Class, by wire.Route, link *Link) {
	o := &p.out[c]
	if p.outlasted(now, o) {
		n.expire(now, p, c, fmt.Errorf("%w: no acknowledgement for %v", ErrUnreachable, p.path.MaxOutage()))
	}
	n.rewind(p, c)
	o.route, o.link, o.routedAt, o.askedAt = by, link, now, time.Time{}
	n.pump(p, c)
}

// expire gives up what an outage has made too old to send.
func (n *Node) expire(now time.Time, p *peer, c wire.Class, cause error) {
	keep := n.cfg.Policies[c].Keep
	if keep > 0 {
		keep = max(keep, p.path.MaxOutage())
	}
	n.giveUp(p, c, now.Add(-keep), cause)
}

// giveUp drops the messages that a class accepted up to some time, and reports each tag once.
func (n *Node) giveUp(p *peer, c wire.Class, upTo time.Time, cause error) {
	o := &p.out[c]
	if o.held.Len() == 0 || o.held.At(0).at.After(upTo) {
		return
	}
	n.rewind(p, c)
	reported := map[uint64]bool{}
	for o.held.Len() > 0 && !o.held.At(0).at.After(upTo) {
		f := o.pop()
		if !f.more {
			p.counts.Lost++
		}
		if !reported[f.tag] {
			reported[f.tag] = true
			n.host.Lost(p.id, c, f.tag, cause)
		}
	}
}

func (n *Node) acknowledge(now time.Time, p *peer, r *wire.Record) {
	for c, ack := range r.Acks {
		o := &p.out[c]
		if ack <= o.settled || ack-o.settled > uint64(o.held.Len()) {
			continue
		}
		before, last := o.heldBytes, fragment{}
		for o.settled < ack {
			last = o.pop()
		}
		owedSince := cmp.Or(last.replyBy, last.at.Add(p.path.Quiet()))
		o.meter.Acknowledged(now, before-o.heldBytes, now.Sub(later(owedSince, o.routedAt)))
		if o.busy = false; o.link != nil {
			// The link may be too full for a probe to get through in time.
			if o.link.alive.owedSince = (time.Time{}); o.sentBytes > frameTarget {
				o.link.alive.dueBy = time.Time{}
			}
		}
		n.pump(p, wire.Class(c))
	}
}
