package stats

import "testing"

func TestPercentileIsTheNearestRank(t *testing.T) {
	for _, c := range []struct{ samples, p50, p99 int }{{0, 0, 0}, {1, 1, 1}, {2, 1, 2}, {100, 50, 99}, {101, 51, 100}} {
		var values []int
		for i := range c.samples {
			values = append(values, c.samples-i)
		}
		if p50, p99 := Percentile(values, 50), Percentile(values, 99); p50 != c.p50 || p99 != c.p99 {
			t.Errorf("of 1 to %d: got %d and %d, want %d and %d", c.samples, p50, p99, c.p50, c.p99)
		}
	}
}

func TestMedianOfAnEvenNumberIsHalfway(t *testing.T) {
	if odd, even := Median([]float64{9, 1, 2}), Median([]float64{9, 1, 4, 2}); odd != 2 || even != 3 {
		t.Errorf("got %v and %v, want 2 and 3", odd, even)
	}
}
