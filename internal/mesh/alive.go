package mesh

import (
	"fmt"
	"time"

	"github.com/raftgeo/geo/internal/mesh/route"
	"github.com/raftgeo/geo/internal/mesh/wire"
)

// One connection can die while the others to the same peer live, and a proxy or a NAT may end one that is idle.

const (
	// maxKeepAlive is shorter than the idle timeouts that common proxies and NATs come with.
	maxKeepAlive = 30 * time.Second
	// shortOutage is about the least time in which TCP times out twice.
	shortOutage = 500 * time.Millisecond
)

// liveness is what a link knows of its other end.
type liveness struct {
	heardAt time.Time
	// owed says that something has been sent since then, to which a living peer would answer if asked.
	owed      bool
	owedSince time.Time
	askedAt   time.Time
	// dueBy is set when an outage ends. TCP may have backed off in it, and a new connection is quicker than its next try.
	dueBy time.Time
}

// heard takes the first word on any lane, after a silence on the control lane too, for the end of an outage.
func (l *Link) heard(now time.Time) {
	if p := l.peer; now.Sub(later(l.alive.heardAt, p.heardAt)) > silence {
		for _, other := range p.links {
			if other != nil && !other.alive.askedAt.IsZero() && longerThan(shortOutage, other.alive.owedSince, now) {
				other.expectBack(now, 0)
			}
		}
	}
	l.alive = liveness{heardAt: now}
}

// expectBack gives a link a few round trips to answer its probe, and at least so long.
func (l *Link) expectBack(now time.Time, least time.Duration) {
	if l.alive.dueBy.IsZero() {
		l.alive.dueBy = now.Add(max(3*(l.peer.rtt.min()+route.MinMargin), least))
	}
}

// busy reports whether the link is working off a backlog, behind which a probe may wait for long.
func (l *Link) busy() bool {
	stalled, _ := l.port.Stalled()
	return !stalled && l.queue.bytes > frameTarget
}

// tickAlive probes a link that has gone quiet, and closes it if it stays so. The session outlives it.
func (n *Node) tickAlive(now time.Time, l *Link) {
	a, p := &l.alive, l.peer
	if a.owed && a.owedSince.IsZero() {
		a.owedSince = now
	}
	switch {
	case !p.silent && longerThan(route.RetryInterval+p.linkTimeout(), a.owedSince, now):
		n.closeLink(now, l, fmt.Errorf("nothing heard on the %v link for %v", l.lane, now.Sub(a.heardAt).Round(time.Second)))
	case longerThan(0, a.dueBy, now) && !l.busy():
		n.closeLink(now, l, fmt.Errorf("the %v link has not come back after an outage", l.lane))
	case longerThan(route.RetryInterval, a.askedAt, now):
		n.askAlive(now, l) // a proxy on this side of an outage would otherwise close the link as idle
	case a.askedAt.IsZero() && (longerThan(route.RetryInterval, a.owedSince, now) || now.Sub(a.heardAt) >= p.keepAlive):
		// It creeps back up, in case what closed a link was no idle timeout.
		p.keepAlive = min(p.keepAlive+p.keepAlive/64, maxKeepAlive)
		n.askAlive(now, l)
	}
}

// tickStall learns of an outage's end from our own TCP. The peer may not be heard for much longer, since a
// proxy or a host's own server resends without our socket options.
func (n *Node) tickStall(now time.Time, p *peer) {
	control := p.links[wire.ControlLane]
	if control == nil || !control.stalled && !longerThan(shortOutage, control.alive.owedSince, now) {
		return
	}
	stalled, timeout := control.port.Stalled()
	recovered := control.stalled && !stalled
	if control.stalled = stalled; !recovered {
		return
	}
	for _, l := range p.links {
		if l != nil && now.Sub(l.alive.heardAt) > shortOutage {
			n.askAlive(now, l)
			l.expectBack(now, timeout)
		}
	}
}

func (n *Node) askAlive(now time.Time, l *Link) {
	l.alive.askedAt = now
	n.probe(now, l.peer, l.peer.direct, l.lane, 0)
}

// tickMissingLanes tells the peer that dials which of its links we have closed, since it would not miss an idle one for long.
func (n *Node) tickMissingLanes(now time.Time, p *peer) {
	var missing uint8
	for lane, l := range p.links {
		if l == nil {
			missing |= 1 << lane
		}
	}
	if missing != 0 && Dials(p.id, n.cfg.ID) && now.Sub(p.toldMissingAt) >= route.RetryInterval/2 {
		p.toldMissingAt = now
		n.signal(&wire.Record{Kind: wire.Broken, Class: wire.Control, Busy: missing, Route: p.direct, Body: p.direct.Append(nil)})
	}
}

// receiveMissingLanes takes such a report, or a knock. It spares a link that is new, since the two may have crossed.
func (n *Node) receiveMissingLanes(now time.Time, p *peer, missing uint8) {
	for lane, l := range p.links {
		if l != nil && missing&(1<<lane) != 0 && now.Sub(l.alive.heardAt) > route.RetryInterval {
			n.closeLink(now, l, fmt.Errorf("the peer has closed the %v link", l.lane))
		}
	}
}

// learnIdleTimeout takes a link that was closed from outside after a silence for a sign of a proxy, and keeps the next ones busier.
func (l *Link) learnIdleTimeout(now time.Time) {
	if half := now.Sub(l.alive.heardAt) / 2; half >= time.Second && !l.alive.owed {
		l.peer.keepAlive = min(l.peer.keepAlive, half)
	}
}
