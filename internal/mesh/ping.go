package mesh

import (
	"fmt"
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

// pinger is one end of a control link's pings. Each ping echoes the one before it, so while
// the dialer pings every second, both ends get a sample from every exchange.
type pinger struct {
	openedAt, askedAt time.Time
	awaiting          bool
	unansweredSince   time.Time // the first ask since anything was heard
	echo              uint64
	echoAt            time.Time
}

// linkTimeout is how long the peer may be quiet before it counts as silent.
func (p *peer) linkTimeout() time.Duration {
	if p.rtt.samples < minSamples { // a lone sample may have measured a pause
		return minLinkTimeout
	}
	return max(minLinkTimeout, pingInterval+4*p.rtt.min())
}

// tickLinks pings the peer. When it has gone silent, plans do without it, and later its links are closed.
func (n *Node) tickLinks(now time.Time, p *peer) {
	if n.pingIsDue(now, p) {
		n.ask(now, p)
	}
	n.tickStall(now, p)
	for _, l := range p.links {
		if l != nil {
			n.tickAlive(now, l)
		}
	}
	n.tickMissingLanes(now, p)
	timeout, quiet := p.linkTimeout(), now.Sub(p.heardAt)
	silent := quiet > timeout && (p.links[wire.ControlLane] == nil || longerThan(timeout-silence, p.pinger.unansweredSince, now))
	if silent != p.silent {
		p.silent, n.monitor.rowsChanged = silent, true
	}
	n.followLinks(now, p)
	if !silent || quiet <= timeout+closeDelay {
		return
	}
	for _, l := range p.links {
		// A lane that still brings data is spared: only the control connection is in trouble.
		if l != nil && now.Sub(l.alive.heardAt) > pingInterval {
			n.closeLink(now, l, fmt.Errorf("nothing heard for %v", quiet.Round(time.Second)))
		}
	}
}

func (n *Node) pingIsDue(now time.Time, p *peer) bool {
	g := &p.pinger
	rested := now.Sub(g.askedAt) >= pingInterval
	if n.samples() {
		// The survey measures. These pings only find out whether a link is dead.
		quiet, inUse := now.Sub(p.heardAt), now.Sub(p.usedAt) < minLinkTimeout
		return g.askedAt.IsZero() || rested && (inUse && quiet >= silence || p == n.monitor.upstream && quiet >= upstreamSilence)
	}
	if Dials(n.cfg.ID, p.id) {
		return rested || !g.awaiting && now.Sub(g.openedAt) < warmUp
	}
	return rested && now.Sub(p.heardAt) >= silence
}

func (n *Node) ask(now time.Time, p *peer) {
	if p.links[wire.ControlLane] == nil {
		return
	}
	p.links[wire.ControlLane].alive.owed = true
	g := &p.pinger
	if g.askedAt, g.awaiting = now, true; g.unansweredSince.IsZero() {
		g.unansweredSince = now
	}
	n.ping(now, p, n.samples())
}

func (n *Node) ping(now time.Time, p *peer, withCoordinate bool) {
	g := &p.pinger
	ping := wire.Ping{Stamp: n.stamp(now), Asks: g.awaiting}
	// Over a longer time, the two clocks' drift would show in the sample.
	if held := now.Sub(g.echoAt); held <= 2*pingInterval {
		ping.Echo, ping.Held = g.echo, uint64(held.Microseconds())
	}
	if withCoordinate {
		ping.Coordinate = new(n.survey.place.Coordinate())
	}
	p.links[wire.ControlLane].post(ping.Note())
}

const maxRTTMicros = uint64(time.Minute / time.Microsecond)

func (n *Node) receivePing(now time.Time, p *peer, ping wire.Ping) {
	g, stamp := &p.pinger, n.stamp(now)
	g.echo, g.echoAt, g.awaiting = ping.Stamp, now, false
	if ping.Echo != 0 && ping.Echo <= stamp && ping.Held <= stamp-ping.Echo {
		sample := time.Duration(min(max(stamp-ping.Echo-ping.Held, 1), maxRTTMicros)) * time.Microsecond
		p.path.Measured(now, sample)
		if sample <= p.rtt.min() || p.rtt.samples < minSamples || !n.fillsAPath(now) {
			p.rtt.add(now, sample)
		}
		if ping.Coordinate != nil && n.samples() {
			n.survey.place.Observe(p.id, sample, *ping.Coordinate)
		}
	}
	if ping.Asks {
		n.ping(now, p, ping.Coordinate != nil)
	}
}

// fillsAPath reports whether our own data queues somewhere. That raises RTTs as steadily as distance
// would, and taking it for distance would move the aggregator away from the leader.
func (n *Node) fillsAPath(now time.Time) bool {
	for _, p := range n.sorted {
		for c := range p.out {
			if p.path.Full(now, p.out[c].flow(wire.Class(c))) {
				return true
			}
		}
	}
	return false
}
