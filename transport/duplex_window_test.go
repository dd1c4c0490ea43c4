package transport

import (
	"testing"
	"time"
)

func TestBulkWindowFollowsWhatThePathCarries(t *testing.T) {
	const rtt = 200 * time.Millisecond
	var w bulkWindow
	now := time.Unix(1e9, 0)
	for _, path := range []struct{ perRoundTrip, want int }{
		{1 << 20, leastBulkWindow},
		{6 << 20, 9 << 20},
		{64 << 20, maxBulkWindow},
		{2 << 20, leastBulkWindow},
	} {
		for end := now.Add(10 * rtt); now.Before(end); {
			now = now.Add(rtt * creditEvery / time.Duration(min(path.perRoundTrip, w.size())))
			w.credit(now, creditEvery, rtt)
		}
		if got := w.size(); got < path.want*99/100 || got > path.want {
			t.Errorf("on a path that carries %d bytes in a round trip, the window is %d, want %d", path.perRoundTrip, got, path.want)
		}
	}
}

func TestLongBulkMessagesLeaveAGapForShortOnes(t *testing.T) {
	const long, short = 300 << 10, 1 << 10
	s := &Duplex{key: duplexKey{class: Bulk}}
	if !s.hasRoomFor(2 * duplexWindow) {
		t.Error("a message larger than the window would never go")
	}
	for s.hasRoomFor(long) {
		s.outstanding += long
	}
	if !s.hasRoomFor(short) {
		t.Errorf("with %d bytes in flight, a short message must wait", s.outstanding)
	}
}
