//go:build etcdv3.6

package glue

import (
	"go.etcd.io/etcd/server/v3/etcdserver/api/snap"
	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
)

type (
	message         = raftpb.Message
	snapshotMessage = snap.Message
)

func headerOf(m message) header {
	return header{kind: m.Type, from: m.From, to: m.To, term: m.Term, index: m.Index, entries: len(m.Entries)}
}

// forgetLeader is what Raft's ForgetLeader steps, for the receiver of a leader's message.
func forgetLeader(h header) message {
	return message{Type: raftpb.MsgForgetLeader, From: h.from, To: h.to, Term: h.term}
}

func sizeOf(m message) int64 { return int64(m.Size()) }

func snapshotIndexOf(m message) uint64 {
	if m.Snapshot == nil {
		return 0
	}
	return m.Snapshot.Metadata.Index
}

// transferLeader is what Raft's TransferLeadership steps, but only for one term.
func transferLeader(term, to uint64) message {
	return message{Type: raftpb.MsgTransferLeader, From: to, Term: term}
}

func termAndCommit(s raft.Status) (term, commit uint64) { return s.Term, s.Commit }
