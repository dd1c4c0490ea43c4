package glue

import (
	"slices"
	"sync"
	"time"

	"go.etcd.io/raft/v3/raftpb"
)

// rejoinGate keeps a member's proposals behind its reply to a new leader's first append, which is their order on rafthttp.
//
// After an outage, a heartbeat can arrive well before that append, and it frees every proposal that awaited a leader. Those could
// push the entries that the member lacks out of the leader's log. It would then get them all in a snapshot, and answer none of their clients.
type rejoinGate struct {
	longest time.Duration

	mu    sync.Mutex
	term  uint64    // of the last leader that this member has answered, or been
	until time.Time // the end of the wait
	held  []message
}

// sift returns the messages that may go now, and leaves msgs as it is. Raft's own messages come often enough to end a wait.
func (g *rejoinGate) sift(now time.Time, msgs []message) []message {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, m := range msgs {
		g.observe(now, headerOf(m))
	}
	if len(g.held) == 0 && !now.Before(g.until) {
		return msgs
	}
	var others []message
	for _, m := range msgs {
		if headerOf(m).kind == raftpb.MsgProp {
			g.held = append(g.held, m)
		} else {
			others = append(others, m)
		}
	}
	if !now.Before(g.until) {
		others, g.held = slices.Concat(others, g.held), nil
	}
	return others
}

func (g *rejoinGate) observe(now time.Time, h header) {
	switch {
	case h.kind == raftpb.MsgApp, h.kind == raftpb.MsgAppResp && h.index > 0:
		g.term, g.until = h.term, time.Time{}
	case h.kind == raftpb.MsgHeartbeatResp && h.term > g.term:
		// A member that has just started may lack nothing, and then gets no append.
		if g.term != 0 && len(g.held) == 0 {
			g.until = now.Add(g.longest)
		}
		g.term = h.term
	}
}
