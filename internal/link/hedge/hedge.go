// Package hedge decides when a trunk sends each frame twice, on two connections. It has no clock or socket.
//
// A lost packet stalls a TCP connection for a round trip. Direct sending has a connection for each follower, and a quorum
// takes the first that gets through; a trunk has only one. A second copy gives that choice back, at the price of the saving.
// So it is sent only on a path that loses packets without being full, and only by a trunk that saves about what it costs.
package hedge

import (
	"time"

	"github.com/raftgeo/geo/internal/link/socket"
)

// Interval is how often a busy link is sampled.
const Interval = 250 * time.Millisecond

const (
	startLoss, stopLoss = 0.003, 0.001
	// A path that loses more than this is more likely policed than noisy.
	ruinousLoss = 0.15
	// memory is about how many packets the rate of loss is taken over.
	memory = 4000
	// lossySamples must each show a loss. One burst that overflows a buffer does not.
	lossySamples = 3
	// calmSamples must pass without a sign of a full path.
	calmSamples = 4
	// pause follows a full path while hedging, since the second copy may have been the cause.
	pause = 30 * time.Second
)

// Sample is a link's state. Its counts run from the link's start.
type Sample struct {
	socket.Health
	// In both directions: the bytes of the frames, and those that de-duplication kept out of them.
	FrameBytes, SavedBytes uint64
}

// Policy belongs to one direction of one link. The zero value is not hedging.
type Policy struct {
	on          bool
	last        Sample
	calm, lossy int // counts of samples
	resumeAt    time.Time

	// Sums that fade as packets pass.
	packets, resent, frameBytes, savedBytes float64
}

// Observe takes a sample, and reports whether to hedge until the next.
func (p *Policy) Observe(now time.Time, s Sample) bool {
	packets := float64(s.Packets - p.last.Packets)
	kept := memory / (memory + packets)
	p.packets = p.packets*kept + packets
	p.resent = p.resent*kept + float64(s.Resent-p.last.Resent)
	p.frameBytes = p.frameBytes*kept + float64(s.FrameBytes-p.last.FrameBytes)
	p.savedBytes = p.savedBytes*kept + float64(s.SavedBytes-p.last.SavedBytes)
	switch {
	case s.Resent == p.last.Resent:
	case s.Delivered == p.last.Delivered:
		p.lossy = 0 // an outage, in which no copy would arrive either
	default:
		p.lossy++
	}
	p.last = s

	if queueing := s.RTT > s.LeastRTT*3/2; queueing || s.Backlogged || p.resent > ruinousLoss*p.packets {
		p.calm -= calmSamples / 2 // one bad sample may be a burst
		if !p.on {                // what a full path loses says nothing of the path
			p.packets, p.resent, p.lossy = 0, 0, 0
		}
	} else {
		p.calm = min(p.calm+1, calmSamples)
	}
	full := p.calm <= 0
	if p.calm = max(p.calm, 0); full && p.on {
		p.resumeAt = now.Add(pause)
	}
	if p.resent < 0.5 { // all but forgotten
		p.lossy = 0
	}
	if p.on {
		p.on = !full && p.resent > stopLoss*p.packets && p.savedBytes > p.frameBytes*2/3
	} else {
		p.on = p.calm == calmSamples && !now.Before(p.resumeAt) &&
			p.lossy >= lossySamples && p.resent > startLoss*p.packets && p.savedBytes > p.frameBytes*3/4
	}
	return p.on
}
