package congestion

import (
	"testing"
	"time"
)

const ms = time.Millisecond

// spell is a time in which a path loses so many packets of 100 in every so many samples.
type spell struct {
	length      time.Duration
	lost, every int
	rtt         time.Duration
	wantBBR     bool
}

func TestBBRIsUsedOnlyWhileAPathLosesPacketsWithoutBeingFull(t *testing.T) {
	lossy := spell{time.Second, 1, 1, 60 * ms, true}
	for name, spells := range map[string][]spell{
		"clean":       {{time.Minute, 0, 1, 60 * ms, false}},
		"lossy":       {lossy, {29 * time.Second, 0, 1, 60 * ms, true}, {2 * time.Second, 0, 1, 60 * ms, false}},
		"full":        {{time.Minute, 3, 5, 150 * ms, false}},
		"rare losses": {{time.Minute, 1, 110, 60 * ms, false}},
		"one burst":   {{300 * ms, 10, 1, 60 * ms, false}},
		"flood":       {lossy, {100 * ms, 40, 1, 150 * ms, false}, {9 * time.Second, 1, 1, 60 * ms, false}, {2 * time.Second, 1, 1, 60 * ms, true}},
	} {
		var p Policy
		now, s := time.Unix(1e9, 0), Sample{Delivered: 1<<32 - 500, LeastRTT: 60 * ms}
		p.last = s
		for i, spell := range spells {
			var bbr, ever bool
			for sample := range int(spell.length / Interval) {
				if now, s.Delivered, s.RTT = now.Add(Interval), s.Delivered+uint32(100-spell.lost), spell.rtt; sample%spell.every == 0 {
					s.Lost += uint32(spell.lost)
				}
				bbr = p.Observe(now, s)
				ever = ever || bbr
			}
			if bbr != spell.wantBBR || i == 0 && ever != spell.wantBBR {
				t.Errorf("%s, spell %d: BBR is on at its end: %v, and was on in it: %v", name, i, bbr, ever)
			}
		}
	}
}

func TestAnOutageIsOneLoss(t *testing.T) {
	var p Policy
	now, s := time.Unix(1e9, 0), Sample{RTT: 60 * ms, LeastRTT: 60 * ms}
	for sample := range 100 {
		if now = now.Add(Interval); sample < 10 || sample >= 50 {
			s.Delivered += 100
		} else if sample%3 == 0 {
			s.Lost++ // TCP's timer has run out again
		}
		if p.Observe(now, s) {
			t.Fatalf("BBR is on at sample %d", sample)
		}
	}
}
