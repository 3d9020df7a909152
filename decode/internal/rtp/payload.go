package rtp

const (
	paddingBit   = 0x20
	rotationBits = 0x03
)

// Payload returns the encrypted payload of a whole packet that IsRTP accepts, and whether it ends in padding.
func Payload(packet []byte, tagLength int) (sealed []byte, padded bool) {
	_, _, start := locateExtension(packet)
	if end := len(packet) - tagLength; start < end {
		return packet[start:end], packet[0]&paddingBit != 0
	}
	return nil, false
}

// Turns returns how many quarter turns clockwise the picture of a video packet is to be given.
func (p *Parser) Turns(packet []byte) int {
	if p.read(packet) == Profile {
		if flags := p.header.GetExtension(frameFlagsID); len(flags) > 0 {
			return int(flags[0] & rotationBits)
		}
	}
	return 0
}
