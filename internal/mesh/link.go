package mesh

import (
	"fmt"
	"slices"
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

// Port is the connection behind a Link. Its methods must neither block nor call the Node.
type Port interface {
	// Wake says that Node.Take may have something new.
	Wake()
	// Close ends the connection.
	Close(cause error)
	// Stalled reports whether TCP keeps timing out, and how long its timeout is. It is false if that is not known.
	Stalled() (stalled bool, timeout time.Duration)
}

// Link is one lane to one peer, for the life of one connection.
type Link struct {
	peer *peer
	lane wire.Lane
	port Port
	// features are those that both ends have offered.
	features wire.Features

	queue   fairQueue
	notes   []wire.Record // the latest of each kind
	urgency urgency       // of the most urgent record in the queue
	pacer   pacer
	agedAt  time.Time
	alive   liveness
	stalled bool // as the port last said
	closed  bool
}

// enqueue reports false if the link has no room for a capped record. Our own data is
// not capped here, since its window bounds it.
func (l *Link) enqueue(r *wire.Record, capped bool) bool {
	if capped && l.queue.cappedBytes+r.Size() > maxRelayed {
		return false
	}
	before := l.queue.bytes
	l.alive.owed = l.alive.owed || r.Kind == wire.Data || r.Kind == wire.Probe
	l.queue.push(r, capped)
	// Otherwise the writer is at work, or waiting for the right batch interval.
	if before == 0 || urgencyOf(r) > l.urgency || before < frameTarget && l.queue.bytes >= frameTarget {
		l.port.Wake()
	}
	l.urgency = max(l.urgency, urgencyOf(r))
	return true
}

func (l *Link) post(note wire.Record) {
	l.notes = append(slices.DeleteFunc(l.notes, func(r wire.Record) bool { return r.Kind == note.Kind }), note)
	l.port.Wake()
}

// Batch is the content of a link's next frame.
type Batch struct {
	Records []wire.Record
	Options wire.Options
}

// Take fills b with the link's next frame, and reports whether there is one. If not, and
// wait is above 0, call it again after that long. In any case call it after Port.Wake.
func (n *Node) Take(now time.Time, l *Link, b *Batch) (ok bool, wait time.Duration) {
	clear(b.Records)
	*b = Batch{Records: b.Records[:0]}
	if l.closed || l.queue.bytes == 0 && len(l.notes) == 0 {
		return false, 0
	}
	if l.lane != wire.ControlLane && l.queue.bytes < frameTarget && !n.mode.Direct && !l.peer.mode.Direct {
		if wait := l.pacer.admit(now, n.batchIntervalsOf(l.peer), l.urgency); wait > 0 {
			return false, wait
		}
	}
	room := frameTarget
	if len(l.notes) > 0 {
		b.Records = append(b.Records, l.notes[0])
		room -= len(l.notes[0].Body)
		l.notes = slices.Delete(l.notes, 0, 1)
	}
	if l.queue.bytes > 0 {
		l.peer.usedAt = now
	}
	b.Records = l.queue.take(b.Records, room)
	// A peer without scopes could only read one history for all values, so it gets them as they are.
	b.Options = wire.Options{Dedup: l.lane != wire.ControlLane, Compress: !n.mode.NoCompression && l.features&wire.Scopes != 0}
	if b.Options.Age = now.Sub(l.agedAt) >= payloadAge; b.Options.Age {
		l.agedAt = now
	}
	if l.queue.bytes == 0 {
		l.urgency = redundant
	}
	return true, 0
}

// farRTT is about the least distance between two zones.
const farRTT = 1500 * time.Microsecond

// isFar reports whether bytes to the peer are worth a short wait to save.
func (n *Node) isFar(p *peer) bool {
	if n.cfg.Locality != "" && p.locality != "" && n.cfg.Locality != p.locality {
		return true
	}
	return p.outgroup || p.rtt.min() >= farRTT
}

func (n *Node) attach(now time.Time, p *peer, theirs wire.Hello, port Port) *Link {
	lane := theirs.Lane
	n.learnHello(p, theirs)
	n.closeLink(now, p.links[lane], fmt.Errorf("the peer opened a new %v link", lane))
	l := &Link{peer: p, lane: lane, port: port, features: theirs.Features & wire.AllFeatures}
	l.heard(now)
	p.links[lane], p.heardAt, p.silent, p.dialFailure = l, now, false, 0
	p.path.Reopened(lane)
	n.rouse(now)
	n.updateLinked(now, p)
	if lane == wire.ControlLane {
		p.pinger = pinger{openedAt: now}
		if n.pingIsDue(now, p) {
			n.ask(now, p)
		}
		n.learnMode(now, p, wire.Mode{})
		if mode := n.mode.announced(); mode != (wire.Mode{}) {
			l.post(mode.Note())
		}
	}
	n.reroute(now, p)
	return l
}

// updateLinked gives a data lane time to be dialed again, so that no plan changes for it.
func (n *Node) updateLinked(now time.Time, p *peer) {
	if p.audible() && !slices.Contains(p.links[:], nil) {
		p.linked, p.wholeAt = true, now
	} else if !p.audible() || now.Sub(p.wholeAt) > redialTime {
		p.linked = false
	}
}

// Detach says that a link's connection has ended.
func (n *Node) Detach(now time.Time, l *Link, cause error) {
	if l != nil && !l.closed {
		l.learnIdleTimeout(now)
		n.closeLink(now, l, cause)
	}
}

// closeLink closes a link, if it is still open, and repairs or reports what it may have lost.
func (n *Node) closeLink(now time.Time, l *Link, cause error) {
	if l == nil || l.closed {
		return
	}
	p := l.peer
	l.closed, p.links[l.lane], p.linkErr = true, nil, cause
	l.port.Close(cause)
	n.updateLinked(now, p)
	if l.lane == wire.ControlLane {
		p.row = nil
		n.monitor.rowsChanged = true
		if n.monitor.upstream == p {
			n.monitor.upstream = nil
		}
	}
	for _, q := range n.sorted {
		if q.planned.Relayed() && q.planned.Nodes()[1] == p.id {
			q.path.Broke(now, l.lane, fmt.Errorf("the link to relay %x closed: %w", p.id, cause))
			n.reroute(now, q)
		}
	}
	n.reroute(now, p)
	for _, route := range l.queue.dataRoutes() {
		if route.From() != n.cfg.ID {
			n.reportBroken(now, route, l.lane)
		}
	}
	l.queue, l.notes = fairQueue{}, nil
}
