package transport

import (
	"testing"
	"time"

	"github.com/raftgeo/geo/internal/link/socket"
	"github.com/raftgeo/geo/internal/mesh/wire"
)

// PretendLoss makes every link seem to lose one packet in 50, until the test ends.
func PretendLoss(t *testing.T) {
	t.Cleanup(func() { healthOf = (*socket.Conn).Health })
	began := time.Now()
	healthOf = func(*socket.Conn) (socket.Health, bool) {
		packets := uint32(time.Since(began).Milliseconds())
		return socket.Health{Packets: packets, Resent: packets / 50, Delivered: packets}, true
	}
}

// LogLinkName returns the name that copies give the log link to a peer, or 0 if they would find none.
func (t *Transport) LogLinkName(peer uint64) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l := t.peers[peer].links[wire.LogLane].Load(); l != nil {
		return l.name
	}
	return 0
}
