package hedge

import (
	"testing"
	"time"
)

// path is a link that sends 400 packets in each interval.
type path struct {
	Policy
	now    time.Time
	sample Sample
}

type weather struct {
	resent     uint32
	queue      time.Duration
	backlogged bool
	cut        bool
	saved      uint64 // for each 100 bytes of frames
}

var lossy = weather{resent: 4, saved: 100}

// run returns for how much of d the link hedged.
func (p *path) run(d time.Duration, w weather) (hedged time.Duration) {
	const rtt = 60 * time.Millisecond
	for range d / Interval {
		s := &p.sample
		s.Packets, s.Resent, s.FrameBytes, s.SavedBytes = s.Packets+400, s.Resent+w.resent, s.FrameBytes+100, s.SavedBytes+w.saved
		if !w.cut {
			s.Delivered += 400 - w.resent
		}
		s.LeastRTT, s.RTT, s.Backlogged = rtt, rtt+w.queue, w.backlogged
		if p.now = p.now.Add(Interval); p.Observe(p.now, *s) {
			hedged += Interval
		}
	}
	return hedged
}

func TestHedgesOnlyOnALossyPathWithRoomAndASaving(t *testing.T) {
	for name, w := range map[string]weather{
		"no loss":        {saved: 100},
		"slight loss":    {resent: 1, saved: 100},
		"a queue":        {resent: 4, saved: 100, queue: 40 * time.Millisecond},
		"a backlog":      {resent: 4, saved: 100, backlogged: true},
		"a policer":      {resent: 100, saved: 100},
		"a small saving": {resent: 4, saved: 20},
	} {
		if hedged := new(path).run(time.Minute, w); hedged > 0 {
			t.Errorf("with %s, it hedged for %v", name, hedged)
		}
	}
	if hedged := new(path).run(time.Minute, lossy); hedged < time.Minute-time.Second {
		t.Errorf("with 1%% loss, it hedged for only %v of a minute", hedged)
	}
}

func TestLossOnAFullPathInAnOutageOrInOneBurstIsNoCause(t *testing.T) {
	for name, cause := range map[string]func(*path){
		"a full path": func(p *path) { p.run(5*time.Second, weather{resent: 30, saved: 100, backlogged: true}) },
		"an outage":   func(p *path) { p.run(3*time.Second, weather{resent: 4, saved: 100, cut: true}) },
		"one burst":   func(p *path) { p.run(Interval, weather{resent: 40, saved: 100}) },
	} {
		var p path
		for range 3 {
			cause(&p)
			if hedged := p.run(time.Minute, weather{saved: 100}); hedged > 0 {
				t.Errorf("after %s, it hedged for %v", name, hedged)
			}
		}
	}
}

func TestStopsWhenTheLossDoes(t *testing.T) {
	var p path
	p.run(time.Minute, lossy)
	if hedged := p.run(time.Minute, weather{saved: 100}); hedged > 10*time.Second {
		t.Errorf("it went on for %v", hedged)
	}
}

func TestPausesWhenThePathFills(t *testing.T) {
	var p path
	p.run(time.Minute, lossy)
	full := lossy
	full.backlogged = true
	if hedged := p.run(time.Second, full); hedged > Interval {
		t.Errorf("it went on for %v on a full path", hedged)
	}
	if hedged := p.run(pause-time.Second, lossy); hedged > 0 {
		t.Errorf("it hedged for %v during the pause", hedged)
	}
	if p.run(2*time.Second, lossy) == 0 {
		t.Error("it did not start again")
	}
}
