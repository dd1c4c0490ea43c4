package glue

import "go.etcd.io/raft/v3/raftpb"

// header is what the glue reads of a message. Raft's types differ between etcd's series,
// so only the message_*.go files touch their fields.
type header struct {
	kind                  raftpb.MessageType
	from, to, term, index uint64
	entries               int
}
