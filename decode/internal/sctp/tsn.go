package sctp

// tsnWindow is how many transmission sequence numbers are remembered: minutes of audio.
const tsnWindow = 4096

// A tsnSet remembers which of the latest sequence numbers have been seen.
type tsnSet struct {
	started bool
	highest uint32
	bits    [tsnWindow / 64]uint64
}

// add reports whether tsn is new. One that is older than the window counts as seen.
func (s *tsnSet) add(tsn uint32) bool {
	ahead := int32(tsn - s.highest)
	if !s.started || ahead >= tsnWindow {
		*s = tsnSet{started: true, highest: tsn}
		ahead = 0
	}
	for ; ahead > 0; ahead-- {
		s.highest++
		word, bit := s.place(s.highest)
		*word &^= bit
	}
	word, bit := s.place(tsn)
	if ahead <= -tsnWindow || *word&bit != 0 {
		return false
	}
	*word |= bit
	return true
}

func (s *tsnSet) place(tsn uint32) (word *uint64, bit uint64) {
	return &s.bits[tsn%tsnWindow/64], 1 << (tsn % 64)
}
