package sctp

// tsnWindow is how many transmission sequence numbers are remembered: minutes of audio.
const tsnWindow = 4096

// A tsnSet remembers which of the latest sequence numbers have been seen.
type tsnSet struct {
	started bool
	highest uint32
	// holes counts the numbers that were passed over and have not come since.
	holes int
	bits  [tsnWindow / 64]uint64
}

// add reports whether tsn is new. One that is older than the window counts as seen.
func (s *tsnSet) add(tsn uint32) bool {
	ahead := int32(tsn - s.highest)
	if !s.started || ahead >= tsnWindow {
		*s = tsnSet{started: true, highest: tsn}
		ahead = 0
	}
	late := ahead < 0
	s.holes += max(0, int(ahead)-1)
	for ; ahead > 0; ahead-- {
		s.highest++
		word, bit := s.place(s.highest)
		*word &^= bit
	}
	word, bit := s.place(tsn)
	if ahead <= -tsnWindow || *word&bit != 0 {
		return false
	}
	if *word |= bit; late && s.holes > 0 {
		s.holes--
	}
	return true
}

func (s *tsnSet) place(tsn uint32) (word *uint64, bit uint64) {
	return &s.bits[tsn%tsnWindow/64], 1 << (tsn % 64)
}
