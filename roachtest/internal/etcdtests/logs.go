package etcdtests

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/raftgeo/geo/bench/lab/etcdlab"
)

// What members log.
const (
	logPreCandidate     = "became pre-candidate at term"
	logCandidate        = "became candidate at term"
	logLeader           = "became leader at term"
	logSendingSnapshot  = "sending merged snapshot"
	logApplyingSnapshot = "applying snapshot"

	logGeo              = `"raftgeo: `
	logPeerUp           = "raftgeo: peer is up"
	logPeerDown         = "raftgeo: peer is down"
	logPlan             = "raftgeo: plan adopted"
	logSnapshotReceived = "raftgeo: received a database snapshot"
	logHedging          = "the trunk loses packets"
	logHedgingEnds      = "no longer sending frames twice"
)

func hexID(m *etcdlab.Member) string { return fmt.Sprintf("%x", m.ID()) }

func (r *rig) events(m *etcdlab.Member, since time.Time, texts ...string) []etcdlab.Event {
	events, err := m.Events(since, texts...)
	r.Must(err)
	return events
}

// awaitEvent returns the earliest line with every text that any of the members has logged since a time.
func (r *rig) awaitEvent(members []*etcdlab.Member, since time.Time, patience time.Duration, texts ...string) etcdlab.Event {
	var found []etcdlab.Event
	r.Await(fmt.Sprintf("%s to log %q", strings.Join(names(members), " or "), texts), patience, func() error {
		for _, m := range members {
			found = append(found, r.events(m, since, texts...)...)
		}
		if len(found) == 0 {
			return errors.New("no such line")
		}
		return nil
	})
	return slices.MinFunc(found, func(a, b etcdlab.Event) int { return a.Time.Compare(b.Time) })
}

// expectNoDialLogs is part of S5: left to itself, gRPC writes a line to etcd's log for every failed dial.
func (r *rig) expectNoDialLogs() {
	for _, m := range r.cluster.Members() {
		log, err := m.Log()
		r.Must(err)
		if lines := bytes.Count(log, []byte("Err: connection error: desc = \"transport: Error while dialing")); lines > 0 {
			r.Errorf("%s has %d lines from gRPC about failed dials", m.Name, lines)
		}
	}
}

func only(m *etcdlab.Member) []*etcdlab.Member { return []*etcdlab.Member{m} }

func names(members []*etcdlab.Member) (names []string) {
	for _, m := range members {
		names = append(names, m.Name)
	}
	return names
}
