// Package stats sums up what tests and benchmarks measure.
package stats

import (
	"cmp"
	"math"
	"slices"
)

// Percentile uses the nearest rank, so the result is always a value that was seen. It is zero if there are none.
func Percentile[T cmp.Ordered](values []T, percent float64) (none T) {
	if len(values) == 0 {
		return none
	}
	rank := int(math.Ceil(percent * float64(len(values)) / 100))
	return slices.Sorted(slices.Values(values))[max(rank, 1)-1]
}

// Median lies halfway between the middle two of an even number of values, so that two rounds count alike. It needs one value.
func Median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
