package mesh

import (
	"slices"
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

// PeerStatus is a copy of what a node knows of one peer.
type PeerStatus struct {
	ID          uint64
	Addr        string
	RelayOnly   bool
	UpSince     time.Time
	RTT         time.Duration
	Route       []uint64 // of the log class
	Reason      string
	QueuedBytes int
	QueueFill   float64 // of the fullest class, as a share of its limit
	FallenBack  bool
	TooFar      bool // for the election timeout
	Locality    string
	Mode        wire.Mode
	Counts      Counts
}

// Counts is what became of the application's messages to one peer.
type Counts struct {
	OfferedMessages, OfferedBytes    uint64 // accepted
	Unreachable, QueueFull, TooLarge uint64 // refused
	Lost                             uint64 // accepted, and then given up
	Fallbacks                        uint64 // times that a relayed route failed
}

// Plan returns the plan in force. The caller must not change it.
func (n *Node) Plan() wire.Plan { return n.plan }

// UpSince returns when a peer last came up, or zero if it is down or unknown.
func (n *Node) UpSince(id uint64) time.Time {
	if p := n.peers[id]; p != nil {
		return p.upSince
	}
	return time.Time{}
}

// HasRoute reports whether a peer is up, and no class is waiting for a route to it.
func (n *Node) HasRoute(id uint64) bool {
	p := n.peers[id]
	return p != nil && p.up() && p.routelessAt.IsZero()
}

// Offers reports whether a peer is up, and has offered a feature.
func (n *Node) Offers(id uint64, feature wire.Features) bool {
	p := n.peers[id]
	return p != nil && p.up() && p.features&feature != 0
}

// Peers returns the state of every peer, by id.
func (n *Node) Peers() []PeerStatus {
	peers := make([]PeerStatus, len(n.sorted))
	for i, p := range n.sorted {
		peers[i] = PeerStatus{ID: p.id, Addr: p.addr, RelayOnly: p.relayOnly, UpSince: p.upSince, RTT: p.rtt.min(),
			Route: slices.Clone(p.out[wire.Log].route.Nodes()), Reason: p.reason(),
			Locality: p.locality, Mode: p.mode, Counts: p.counts,
			FallenBack: p.up() && p.failure != nil,
			TooFar:     n.tooFar(n.tickedAt, p)}
		for c := range p.out {
			peers[i].QueuedBytes += p.out[c].heldBytes
			peers[i].QueueFill = max(peers[i].QueueFill, float64(p.out[c].heldBytes)/float64(n.cfg.Policies[c].QueueBytes))
		}
	}
	return peers
}

// tooFar waits for a full window of samples, since a host is busy when it starts.
func (n *Node) tooFar(now time.Time, p *peer) bool {
	const roundTrips = 5
	votes := !n.cfg.NoElections && !n.cfg.RelayOnly && !p.relayOnly
	return votes && longerThan(rttWindow, p.upSince, now) && roundTrips*p.rtt.min() > n.cfg.Timing.Election
}

func (p *peer) reason() string {
	switch o := &p.out[wire.Log]; {
	case o.link == nil && p.linkErr != nil:
		return "no link: " + p.linkErr.Error()
	case o.link == nil:
		return errNoLink.Error()
	case p.barred != "":
		return p.barred
	case p.failure != nil:
		return "the planned route failed: " + p.failure.Error()
	case o.diverted != nil:
		return "the planned route is not in use: " + o.diverted.Error()
	}
	return "as planned"
}

// LastHeard returns when a peer's direct control link last brought something, or zero.
func (n *Node) LastHeard(id uint64) time.Time {
	if p := n.peers[id]; p != nil {
		return p.heardAt
	}
	return time.Time{}
}
