//go:build !etcdv3.6

package glue

import (
	"testing"
	"time"

	"go.etcd.io/raft/v3/raftpb"
)

func TestProposalsWaitForTheFirstAppendOfANewLeader(t *testing.T) {
	at := func(kind raftpb.MessageType, term, index uint64) message {
		return &raftpb.Message{Type: &kind, From: new(uint64(1)), To: new(uint64(2)), Term: &term, Index: &index}
	}
	proposal := at(raftpb.MsgProp, 0, 0)
	gate, began := rejoinGate{longest: time.Second}, time.Unix(1e9, 0)
	for _, step := range []struct {
		after time.Duration
		ready []message
		want  string
	}{
		{0, []message{at(raftpb.MsgHeartbeatResp, 2, 0), proposal}, "MsgHeartbeatResp 1>2@2, MsgProp 1>2@0"}, // it has just started
		{0, []message{at(raftpb.MsgHeartbeatResp, 3, 0), proposal}, "MsgHeartbeatResp 1>2@3"},
		{0, []message{at(raftpb.MsgAppResp, 3, 0), proposal}, "MsgAppResp 1>2@3"}, // it only tells an old leader of the term
		{0, []message{proposal, at(raftpb.MsgAppResp, 3, 9)}, "MsgAppResp 1>2@3, MsgProp 1>2@0, MsgProp 1>2@0, MsgProp 1>2@0"},
		{0, []message{at(raftpb.MsgAppResp, 4, 10), proposal}, "MsgAppResp 1>2@4, MsgProp 1>2@0"}, // a plain election
		{0, []message{at(raftpb.MsgHeartbeatResp, 5, 0), proposal}, "MsgHeartbeatResp 1>2@5"},
		{time.Second - 1, []message{at(raftpb.MsgHeartbeatResp, 6, 0)}, "MsgHeartbeatResp 1>2@6"},
		{time.Second, []message{at(raftpb.MsgHeartbeatResp, 6, 0)}, "MsgHeartbeatResp 1>2@6, MsgProp 1>2@0"},
	} {
		wantMessages(t, gate.sift(began.Add(step.after), step.ready), step.want)
	}
}
