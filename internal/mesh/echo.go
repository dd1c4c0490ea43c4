package mesh

import (
	"time"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

// A leader returns each proposal to its sender as an append, the echo. While echoes are references, TCP's window for
// the way back stays small. One pause of the leader can then put a burst of them past the payload table, and every
// other writer would wait until all of it has crossed in full.

// maxEcho is less than a payload table remembers.
const maxEcho = 3 << 20

// echoTime is how long after a peer's last proposal its echoes are awaited. Raft may have dropped some.
const echoTime = time.Second

// proposed counts the payloads of a proposal that the host has taken.
func (p *peer) proposed(now time.Time, size int) {
	if now.Sub(p.proposedAt) > echoTime {
		p.unechoed = 0
	}
	p.unechoed, p.proposedAt = min(p.unechoed+size, maxEcho), now
}

func (p *peer) echoed(size int) { p.unechoed = max(p.unechoed-size, 0) }

// Outrun reports whether this node leads, and a peer's proposals are far ahead of the appends that have left for it.
func (n *Node) Outrun(now time.Time, id uint64) bool {
	p := n.peers[id]
	if p == nil || p.out[wire.Log].link == nil || !n.leads(now) || now.Sub(p.proposedAt) > echoTime {
		return false
	}
	o := &p.out[wire.Log]
	unsent := o.heldBytes - o.sentBytes + o.link.queue.bytesOf(flowKey{from: n.cfg.ID, to: id, class: wire.Log})
	return p.unechoed+unsent >= maxEcho
}
