package etcdtests

import (
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/raftgeo/geo/bench/lab/etcdlab"
	"github.com/raftgeo/geo/bench/lab/load"
	"github.com/raftgeo/geo/roachtest/internal/harness"
)

const (
	mebibyte = harness.Bytes(1 << 20)

	// keptEntries is more than a healthy follower lags here, and few enough to be outrun quickly.
	keptEntries = 300
	// compactionEntries is how many entries etcd applies between compactions of its log.
	compactionEntries = 100

	// sharedCopies is the most that snapshots to one region may cost together.
	sharedCopies = 1.3
)

var shortLog = []string{fmt.Sprint("--snapshot-catchup-entries=", keptEntries)}

// trickle is the load beside a snapshot, too light to count among its bytes.
var trickle = writes{PerSecond: 50, Size: 1 << 10}

// fill stores ballast, in enough entries that any member which is down will need a snapshot.
// The audit passes over it; the members' hashes cover it.
func (r *rig) fill(size harness.Bytes, value func(seed uint64, write, size int) []byte) {
	const writers, largestValue = 16, 128 << 10
	count := max(keptEntries+2*compactionEntries, int(size/largestValue))
	leader, problems := r.leader(), make([]error, writers)
	var next atomic.Int64
	var running sync.WaitGroup
	for i := range writers {
		running.Go(func() {
			for problems[i] == nil && next.Add(1) <= int64(count) {
				number := int(r.clients.Numbers.Add(1))
				_, problems[i] = leader.Client().Put(r.Context(), fmt.Sprint("ballast/", number), string(value(r.Seed(), number, int(size)/count)))
			}
		})
	}
	running.Wait()
	r.Must(errors.Join(problems...))
	r.awaitApplied(r.committed(leader), patience, r.cluster.Live()...)
	r.Logf("stored %d MiB in %d entries", size/mebibyte, count)
}

// transfer is the sending of snapshots to followers that came back together.
type transfer struct {
	load.Window               // From the start of the first to the end of the last.
	size        harness.Bytes // Of the largest.
	attempts    int           // For the follower that took the most.
}

func (x transfer) duration() time.Duration { return x.End.Sub(x.Start) }

// revive starts followers that need a snapshot, without waiting for them.
func (r *rig) revive(followers ...*etcdlab.Member) (at time.Time) {
	at = time.Now()
	for _, m := range followers {
		r.Must(m.Start(m.Program()))
	}
	return at
}

// awaitSnapshots waits until each follower has received one, through the transport under test.
func (r *rig) awaitSnapshots(since time.Time, patience time.Duration, followers ...*etcdlab.Member) (x transfer) {
	leader, received := r.member("n1"), logSnapshotReceived
	if r.binary == stock {
		received = "received and saved database snapshot"
	}
	x.Start = r.awaitEvent(only(leader), since, patience, logSendingSnapshot).Time
	for _, m := range followers {
		// etcd restores from a snapshot whichever transport brought it.
		r.awaitEvent(only(m), since, patience, logApplyingSnapshot)
		if end := r.awaitEvent(only(m), since, time.Second, received).Time; end.After(x.End) {
			x.End = end
		}
		attempts := r.events(leader, since, logSendingSnapshot, `"to":"`+hexID(m))
		x.attempts = max(x.attempts, len(attempts))
		for _, attempt := range attempts {
			var sent struct{ Bytes harness.Bytes }
			r.Must(json.Unmarshal([]byte(attempt.Line), &sent))
			x.size = max(x.size, sent.Bytes)
		}
	}
	harness.Report(r.T, r.label("snapshot's size"), x.size)
	harness.Report(r.T, r.label("time to send it to %v", names(followers)), x.duration())
	return x
}

func catchUpBySnapshot(t *harness.T) {
	r := start(t, setup{hosts: fiveOfNine, flags: shortLog})
	since := time.Now()
	_, behind := r.groupOf("us-west")
	follower := behind[0]
	r.kill(follower)
	r.fill(8*mebibyte, load.RandomValue)
	r.clients.Start(steady)
	x := r.awaitSnapshots(r.revive(follower), patience, follower)
	r.admit(follower)
	harness.AtMost(t, "attempts", x.attempts, 1)
	r.expectSnapshotMetrics(r.leader(), follower, x.size)
	r.expectCarried("after the snapshot")
	r.finishUndisturbed(since, follower)
}

func sendLargeSnapshots(t *harness.T, size harness.Bytes) {
	theirs, _ := measureSnapshots(t, stock, size)
	ours, copies := measureSnapshots(t, geo, size)
	for _, name := range []string{"n1", "n7", "n8"} {
		harness.AtMost(t, "peak anonymous RSS of "+name+" beyond stock's", ours[name]-theirs[name], 64*mebibyte)
	}
	harness.AtMost(t, "WAN copies for two followers", copies, sharedCopies)
}

// measureSnapshots has a lone voter and two learners, so that the ballast is stored only once
// before the snapshots. It returns each member's peak anonymous RSS while they travel.
func measureSnapshots(t *harness.T, binary string, size harness.Bytes) (peaks map[string]harness.Bytes, copies float64) {
	// Without frequent snapshots on disk, a restart would read all the ballast from the WAL.
	flags := append([]string{"--max-learners=2", fmt.Sprint("--snapshot-count=", compactionEntries)}, shortLog...)
	r := start(t, setup{binary: binary, hosts: []string{"n1"}, congestion: "bbr", onDisk: true, flags: flags})
	var followers []*etcdlab.Member
	for _, host := range []string{"n7", "n8"} {
		followers = append(followers, r.add(host, true))
		r.awaitApplied(r.committed(r.leader()), patience, followers...)
	}
	if binary == geo {
		r.awaitMesh()
	}
	r.kill(followers...)
	r.fill(size, load.RandomValue)
	// The heap that the ballast left would have room to hide a transport's memory in. A restart reads
	// the entries since the last snapshot on disk, so those must be small, on both binaries alike.
	r.store(r.randomValues(compactionEntries+1), 1)
	leader := r.leader()
	r.stop(leader)
	r.restart(leader)
	since := time.Now()
	r.clients.Start(trickle)

	stopSampling := r.samplePeaks()
	before := r.wanBytesInto("eu")
	x := r.awaitSnapshots(r.revive(followers...), catchUpTimeout, followers...)
	copies = float64(r.wanBytesInto("eu")-before) / float64(x.size)
	peaks = stopSampling()
	for _, m := range r.cluster.Members() {
		harness.Report(t, r.label("peak anonymous RSS of %s", m.Name), peaks[m.Name])
	}
	harness.Report(t, r.label("WAN copies"), copies)
	for _, m := range followers {
		r.promote(m)
	}
	r.finishUndisturbed(since, followers...)
	return peaks, copies
}

// samplePeaks follows each member's anonymous RSS, until stop returns the highest. It leaves out a member that has begun to
// apply its snapshot, since that memory is etcd's own, and is seen only if another member's snapshot takes longer.
func (r *rig) samplePeaks() (stop func() map[string]harness.Bytes) {
	since := time.Now()
	peaks := map[string]harness.Bytes{}
	stopSampling := sync.OnceFunc(every(sampleInterval, func() {
		for _, m := range r.cluster.Members() {
			usage, err := m.Usage()
			if err != nil || harness.Bytes(usage.AnonRSSBytes) <= peaks[m.Name] { // It fails for one that has yet to start.
				continue
			}
			if applying, _ := m.Events(since, logApplyingSnapshot); len(applying) == 0 {
				peaks[m.Name] = harness.Bytes(usage.AnonRSSBytes)
			}
		}
	}))
	r.Cleanup(stopSampling)
	return func() map[string]harness.Bytes {
		stopSampling()
		return peaks
	}
}
