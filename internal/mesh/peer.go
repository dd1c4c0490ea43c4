package mesh

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/raftgeo/geo/internal/base/nodeid"
	"github.com/raftgeo/geo/internal/mesh/route"
	"github.com/raftgeo/geo/internal/mesh/wire"
	"github.com/raftgeo/geo/planner"
)

// peer is all that a node holds about one other node.
type peer struct {
	id         uint64
	addr       string
	locality   string
	relayOnly  bool
	mode       wire.Mode
	features   wire.Features // what it offered in its last Hello
	maxMessage int           // the lower of the two ends' limits
	direct     wire.Route

	links         [wire.Lanes]*Link
	silent        bool      // its control lane has been quiet for too long, whether or not it is still open
	linked        bool      // every lane is open, or is being dialed again
	wholeAt       time.Time // when every lane was last seen open
	toldMissingAt time.Time
	keepAlive     time.Duration
	linkErr       error       // why the last link closed
	dialFailure   DialFailure // the last since a link opened, or 0
	knocked       bool        // for the first time in this outage, and no dial has failed since
	heardAt       time.Time   // on the control link
	spokeAt       time.Time   // when a record of its session last came, by any way
	usedAt        time.Time   // when a routed record last left on one of the links
	pinger        pinger
	rtt           minRTT
	detoured      bool          // the trunk to its group passes through a third node
	lastGroup     planner.Group // the last that it shared with others
	outgroup      bool          // the plan has real groups, and puts the peer in another

	session uint64 // 0 until the first handshake
	out     [wire.Classes]outbox
	in      [wire.Classes]inbox
	unacked int // bytes taken in since we last sent our acknowledgements

	unechoed   int // bytes of its proposals that no appends to it have yet matched
	proposedAt time.Time

	upSince, downAt time.Time // upSince is zero while it is down
	routelessAt     time.Time // since when some class has had no route
	greeting        greeting
	counts          Counts

	planned       wire.Route // zero if the plan says direct
	plannedLinked bool       // linked, as it was when the plan was applied
	barred        string     // why the plan's route is ruled out, if it is
	path          route.Path
	failure       error // of the relayed way
	unlogged      error // a failure that is logged once the direct link is known to work
	failureLogged bool

	row *wire.Row // set once the peer reports to us, while its control link lasts
}

func (p *peer) audible() bool { return p.links[wire.ControlLane] != nil && !p.silent }

func (p *peer) up() bool { return !p.upSince.IsZero() }

// mayReturnWithin reports whether a peer that is down has been out of reach for less than d, and might resume its session.
func (p *peer) mayReturnWithin(d time.Duration, now time.Time) bool {
	return p.session != 0 && now.Sub(p.downAt)+p.path.MaxOutage() < d
}

// outlasted reports whether a class has held something through an outage that is too long to send it after.
func (p *peer) outlasted(now time.Time, o *outbox) bool {
	return o.held.Len() > 0 && now.Sub(later(o.meter.MovedAt, p.spokeAt)) > p.path.MaxOutage()
}

// attrs names the peer in a log line.
func (p *peer) attrs() slog.Attr {
	return slog.Group("", "peer", nodeid.Hex(p.id), "address", p.addr)
}

func longerThan(d time.Duration, since, now time.Time) bool {
	return !since.IsZero() && now.Sub(since) > d
}

func (n *Node) markUp(now time.Time, p *peer) {
	p.routelessAt = time.Time{}
	if !p.up() {
		p.upSince = now
		n.log.Info("peer is up", p.attrs())
		n.host.PeerChanged(p.id, nil)
	}
}

func (n *Node) markDown(now time.Time, p *peer, cause error) {
	if !p.up() {
		return
	}
	p.upSince, p.downAt, p.unlogged = time.Time{}, now, nil
	p.path.Distrust(now)
	if !errors.Is(cause, errPeerRemoved) {
		n.log.Warn("peer is down", p.attrs(), "cause", cause)
	}
	n.host.PeerChanged(p.id, cause)
}

// endSession forgets both directions' numbering. Records that name the old session are
// dropped from here on, so nothing of it can be delivered twice.
func (n *Node) endSession(now time.Time, p *peer, cause error) {
	for c := range p.out {
		n.giveUp(p, wire.Class(c), now, cause)
		p.out[c] = outbox{}
		p.in[c] = inbox{backlog: p.in[c].backlog, withheld: p.in[c].withheld}
	}
	n.markDown(now, p, cause)
	p.session, p.unacked, p.keepAlive, p.failure = 0, 0, maxKeepAlive, nil
	p.path = route.Path{Timing: p.path.Timing}
	p.path.Distrust(now)
	for _, l := range p.links {
		n.closeLink(now, l, cause)
	}
}

// tickSession gives up on a peer that has had no route for too long, and starts a class again that stands still.
func (n *Node) tickSession(now time.Time, p *peer) {
	lost := longerThan(p.path.MaxOutage(), p.routelessAt, now)
	for c := range p.out {
		o := &p.out[c]
		lost = lost || o.link == nil && p.outlasted(now, o)
		if o.link != nil && o.stoppedBefore(now.Add(-stallTime)) {
			n.expire(now, p, wire.Class(c), fmt.Errorf("the %v class made no progress for %v", wire.Class(c), stallTime))
			n.resend(now, p, wire.Class(c), o.route, o.link)
		}
	}
	if !lost {
		return
	}
	for c := range p.out {
		if o := &p.out[c]; o.held.Len() > 0 && (p.up() || o.link == nil) {
			n.expire(now, p, wire.Class(c), p.unreachable())
			n.pump(p, wire.Class(c))
		}
	}
	if p.up() {
		n.markDown(now, p, p.unreachable())
	}
}

func (p *peer) unreachable() error {
	return fmt.Errorf("%w: %w", ErrUnreachable, cmp.Or(p.linkErr, p.failure, errNoLink))
}
