package catchup

import (
	"bytes"
	"encoding/binary"

	"github.com/raftgeo/geo/internal/mesh/wire"
)

// A manifest describes the next stretch of a snapshot, which is called a batch, as a series of steps.
const (
	// A batch ends once its pieces and its manifest are this large, or it has maxSteps.
	batchTarget = 256 << 10
	maxBatch    = batchTarget + maxPiece
	maxSteps    = 4096
	// window is how many batches may await their answer, which covers 12 MiB in each round trip.
	window = 48
)

type stepKind uint8

const (
	namedStep    stepKind = iota // its name is set aside
	zeroStep                     // padding
	headerStep                   // its bytes follow
	verbatimStep                 // its bytes are set aside
	stepKindBits = 2
)

var zeros [maxPiece]byte

// manifestWriter keeps what may share a history apart from what must not be compressed.
type manifestWriter struct {
	steps, aside []byte
	count        int
}

func (w *manifestWriter) step(kind stepKind, size int) {
	w.steps = binary.AppendUvarint(w.steps, uint64(size)<<stepKindBits|uint64(kind))
	w.count++
}

func (w *manifestWriter) named(n name, size int) {
	w.step(namedStep, size)
	w.aside = binary.BigEndian.AppendUint64(w.aside, uint64(n))
}

func (w *manifestWriter) inline(piece []byte, kind wire.PartKind) {
	switch {
	case kind != wire.Header:
		w.step(verbatimStep, len(piece))
		w.aside = append(w.aside, piece...)
	case bytes.Equal(piece, zeros[:len(piece)]):
		w.step(zeroStep, len(piece))
	default:
		w.step(headerStep, len(piece))
		w.steps = append(w.steps, piece...)
	}
}

func (w *manifestWriter) size() int { return len(w.steps) + len(w.aside) }

// take returns the message, and starts the next.
func (w *manifestWriter) take() ([]byte, []wire.Part) {
	message := binary.AppendUvarint(newMessage(manifestMessage, binary.MaxVarintLen32+w.size()), uint64(len(w.steps)))
	steps := wire.Part{Start: len(message), End: len(message) + len(w.steps), Kind: wire.Header}
	message = append(append(message, w.steps...), w.aside...)
	w.steps, w.aside, w.count = w.steps[:0], w.aside[:0], 0
	return message, []wire.Part{steps}
}

// wanted is a named piece, and the room for it.
type wanted struct {
	name   name
	room   []byte
	number int // among its batch's named pieces
	step   int // its place in the batch's output
}

// inboundBatch is a batch that a receiver is putting together.
type inboundBatch struct {
	room         []byte
	output       [][]byte // in order, once nothing is missing
	missing      []wanted
	size, reused int64
	end          int64 // in the snapshot
	asked        bool  // of the lender that has it now
}

// parse reads a manifest. The batch then points into it.
func (b *inboundBatch) parse(manifest []byte) error {
	b.output, b.missing, b.size = b.output[:0], b.missing[:0], 0
	length, n := binary.Uvarint(manifest)
	if n <= 0 || length > uint64(len(manifest)-n) {
		return errMalformed
	}
	steps, aside, room := manifest[n:][:length], manifest[n:][length:], b.room
	for len(steps) > 0 {
		head, n := binary.Uvarint(steps)
		if n <= 0 || head>>stepKindBits > maxPiece || head>>stepKindBits == 0 || len(b.output) == maxSteps {
			return errMalformed
		}
		steps = steps[n:]
		size := int(head >> stepKindBits)
		var piece []byte
		switch stepKind(head & (1<<stepKindBits - 1)) {
		case namedStep:
			named := cutFront(&aside, nameSize)
			if piece = cutFront(&room, size); named == nil {
				return errMalformed
			}
			b.missing = append(b.missing, wanted{name(binary.BigEndian.Uint64(named)), piece, len(b.missing), len(b.output)})
		case zeroStep:
			piece = zeros[:size]
		case headerStep:
			piece = cutFront(&steps, size)
		case verbatimStep:
			piece = cutFront(&aside, size)
		}
		if piece == nil {
			return errMalformed
		}
		b.output, b.size = append(b.output, piece), b.size+int64(size)
	}
	return nil
}

// cutFront returns nil if there are fewer than size bytes.
func cutFront(from *[]byte, size int) (front []byte) {
	if size > len(*from) {
		return nil
	}
	front, *from = (*from)[:size:size], (*from)[size:]
	return front
}

func sizeOf(pieces []wanted) (size int) {
	for _, p := range pieces {
		size += len(p.room)
	}
	return size
}

// bits is a set of small numbers. Those past its end are not in it.
type bits []byte

func (b *bits) add(number int) {
	for len(*b) <= number/8 {
		*b = append(*b, 0)
	}
	(*b)[number/8] |= 1 << (number % 8)
}

func (b bits) has(number int) bool { return number/8 < len(b) && b[number/8]&(1<<(number%8)) != 0 }
