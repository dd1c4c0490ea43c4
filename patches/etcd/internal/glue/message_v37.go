//go:build !etcdv3.6

package glue

import (
	"go.etcd.io/etcd/server/v3/etcdserver/api/snap"
	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"
)

type (
	message         = *raftpb.Message
	snapshotMessage = *snap.Message
)

func headerOf(m message) header {
	return header{kind: m.GetType(), from: m.GetFrom(), to: m.GetTo(), term: m.GetTerm(), index: m.GetIndex(), entries: len(m.GetEntries())}
}

// forgetLeader is what Raft's ForgetLeader steps, for the receiver of a leader's message.
func forgetLeader(h header) message {
	return &raftpb.Message{Type: raftpb.MsgForgetLeader.Enum(), From: new(h.from), To: new(h.to), Term: new(h.term)}
}

func sizeOf(m message) int64 { return int64(proto.Size(m)) }

func snapshotIndexOf(m message) uint64 { return m.GetSnapshot().GetMetadata().GetIndex() }

// transferLeader is what Raft's TransferLeadership steps, but only for one term.
func transferLeader(term, to uint64) message {
	return &raftpb.Message{Type: raftpb.MsgTransferLeader.Enum(), From: new(to), Term: new(term)}
}

func termAndCommit(s raft.Status) (term, commit uint64) { return s.GetTerm(), s.GetCommit() }
