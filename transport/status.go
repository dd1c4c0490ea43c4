package transport

import (
	"slices"
	"time"

	"github.com/raftgeo/geo/planner"
)

// Status is a copy of what a node knows of the mesh.
type Status struct {
	// Plan is the plan that the node holds. It has no groups until the first one arrives.
	Plan planner.Plan
	// Peers is sorted by id.
	Peers []PeerStatus
}

// PeerStatus is what a node knows of one peer.
type PeerStatus struct {
	ID   uint64
	Addr string
	// RelayOnly is set for one of Config.Relays.
	RelayOnly bool
	// Up says whether messages to the peer are accepted.
	Up bool
	// RTT is the least recent round-trip time on the direct link, or 0 if there never was one.
	RTT time.Duration
	// Route is the path that data takes, from this node to the peer. It is empty if there is none.
	Route []uint64
	// Reason explains Route, for people. Its wording may change.
	Reason string
	// QueuedBytes await the peer's acknowledgement.
	QueuedBytes int
}

// Status returns the node's plan and the state of its peers.
func (t *Transport) Status() Status {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := Status{Plan: clonePlan(t.node.Plan().Plan)}
	for _, p := range t.node.Peers() {
		s.Peers = append(s.Peers, PeerStatus{ID: p.ID, Addr: p.Addr, RelayOnly: p.RelayOnly, Up: !p.UpSince.IsZero() && !t.stopped,
			RTT: p.RTT, Route: p.Route, Reason: p.Reason, QueuedBytes: p.QueuedBytes})
	}
	return s
}

func clonePlan(plan planner.Plan) planner.Plan {
	clone := planner.Plan{Groups: slices.Clone(plan.Groups), Detours: slices.Clone(plan.Detours)}
	for i, g := range clone.Groups {
		clone.Groups[i].Members = slices.Clone(g.Members)
	}
	return clone
}

// ActiveSince returns since when a peer has been reachable, by any route, or the zero time if it is not.
// A peer stays active through a break of about an election timeout, while its messages are held.
func (t *Transport) ActiveSince(id uint64) time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.stopped {
		return time.Time{}
	}
	return t.node.UpSince(id)
}

// HasRoute reports whether every class of message has a route to a peer now.
func (t *Transport) HasRoute(id uint64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return !t.stopped && t.node.HasRoute(id)
}

// LastHeard returns when something last came from a peer by its direct link, which is pinged about once a second.
func (t *Transport) LastHeard(id uint64) time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.node.LastHeard(id)
}

// RTTs returns the least recent round-trip time to each peer whose direct link is open and measured.
func (t *Transport) RTTs() map[uint64]time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.node.RTTs()
}
