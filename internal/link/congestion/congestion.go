// Package congestion decides when a TCP connection should use BBR in place of its host's congestion control. It has no clock or socket.
//
// Cubic takes every loss for a full path, so 1% of random loss costs it most of its rate. BBR ignores loss. But BBR pauses every 10 s,
// spreads a burst out at the rate that it last saw, and floods a path that has narrowed. So it is used only while a path needs it.
package congestion

import "time"

const (
	// Interval is how often a busy connection is sampled.
	Interval = 100 * time.Millisecond
	// FloodPackets must be lost in one interval. Fewer harm nobody.
	FloodPackets = 16

	// So many separate losses, none more than lossMemory after the last, make a path lossy.
	lossesToSwitch, lossMemory = 3, 10 * time.Second
	// cleanTime without a loss ends that.
	cleanTime = 30 * time.Second
	// floodPause outlasts BBR's memory of the rate that caused a flood.
	floodPause = 10 * time.Second
)

// Sample is a connection's state. Its counts of packets run from the start, and wrap.
type Sample struct {
	Delivered, Lost uint32
	RTT, LeastRTT   time.Duration
}

// Policy belongs to one connection. Its zero value leaves it to the host.
type Policy struct {
	bbr              bool
	last             Sample
	losses           int
	lossAt, resumeAt time.Time
}

// Observe takes the next sample, and reports whether to use BBR.
func (p *Policy) Observe(now time.Time, s Sample) bool {
	delivered, lost := int32(s.Delivered-p.last.Delivered), int32(s.Lost-p.last.Lost) // TCP may take back a loss
	if delivered == 0 {
		return p.bbr // an outage counts as one loss, when it ends
	}
	p.last = s
	sinceLoss := now.Sub(p.lossAt)
	switch {
	case lost >= FloodPackets && 2*lost >= delivered:
		p.bbr, p.losses, p.resumeAt = false, 0, now.Add(floodPause)
	case lost <= 0:
		p.bbr = p.bbr && sinceLoss < cleanTime
	case p.bbr:
		p.lossAt = now
	case s.RTT > s.LeastRTT*3/2+time.Millisecond:
		p.losses = 0 // a queue has overflowed, which the host's own control deals with well
	case sinceLoss >= max(2*Interval, 2*s.RTT): // anything sooner may belong to the last loss
		if sinceLoss > lossMemory {
			p.losses = 0
		}
		p.losses, p.lossAt = p.losses+1, now
		p.bbr = p.losses >= lossesToSwitch && !now.Before(p.resumeAt)
	}
	return p.bbr
}
