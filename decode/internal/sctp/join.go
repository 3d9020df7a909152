package sctp

// maxFragments is how many chunks a fragment waits for the rest of its message. A call's packets need two.
const maxFragments = 128

type messageKey struct {
	stream    uint16
	unordered bool
	id        uint32 // I-DATA only
}

// A fragment is a DATA or I-DATA chunk.
type fragment struct {
	tsn     uint32
	message messageKey
	// index rises by one from each fragment of a message to the next.
	index        uint32
	begins, ends bool
	protocol     uint32
	data         []byte
	held         bool
}

// A joiner keeps fragments in a ring, where those of lost messages are overwritten in time.
type joiner struct {
	ring   [maxFragments]fragment
	joined []byte
}

// add returns the whole message, if piece completes one.
func (j *joiner) add(piece fragment) (whole fragment, ok bool) {
	slot := &j.ring[piece.tsn%maxFragments]
	piece.data, piece.held = append(slot.data[:0], piece.data...), true
	*slot = piece

	// Lay the message's fragments out by index, with the new one in the middle.
	var row [2 * maxFragments]*fragment
	for i := range j.ring {
		other := &j.ring[i]
		if at := other.index - piece.index + maxFragments; other.held && other.message == piece.message && at < uint32(len(row)) {
			row[at] = other
		}
	}
	first, last := maxFragments, maxFragments
	for ; !row[first].begins; first-- {
		if first == 0 || row[first-1] == nil {
			return whole, false
		}
	}
	for ; !row[last].ends; last++ {
		if last == len(row)-1 || row[last+1] == nil {
			return whole, false
		}
	}
	j.joined = j.joined[:0]
	for _, part := range row[first : last+1] {
		j.joined = append(j.joined, part.data...)
		part.held = false
	}
	whole = *row[first]
	whole.data = j.joined
	return whole, true
}
