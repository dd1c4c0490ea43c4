package transport

import (
	"time"

	"github.com/raftgeo/geo/internal/mesh/route"
)

const (
	// leastBulkWindow fills 200 Mbit/s at an RTT of 200 ms.
	leastBulkWindow = 6 << 20
	// maxBulkWindow is on the sender's heap, which the collector lets grow to twice that.
	maxBulkWindow = 10 << 20
)

// bulkWindow is how much of its credit a stream of the bulk class uses: half as much again as the path carries in a round trip.
// More would only wait in queues, where it is sent twice after a change of route. It would also overflow a bottleneck's
// queue in bursts, between which the connection idles, and BBR does not leave its start-up while that goes on.
type bulkWindow struct {
	roundBegan        time.Time
	credited, carried int // in this round trip, and in the last
}

func (w *bulkWindow) size() int { return min(max(w.carried*3/2, leastBulkWindow), maxBulkWindow) }

func (w *bulkWindow) credit(now time.Time, bytes int, rtt time.Duration) {
	w.credited += bytes
	if round := now.Sub(w.roundBegan); round > rtt {
		*w = bulkWindow{roundBegan: now, carried: int(float64(w.credited) * rtt.Seconds() / round.Seconds())}
	}
}

// creditTime is how long credit takes to return from a peer. Relays, batch intervals and the reader add to the round trip.
func (t *Transport) creditTime(id uint64) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.node.RTT(id) + route.MinMargin
}
