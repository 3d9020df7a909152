package capfile

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"time"
)

// The options of an interface block that bear on time.
const (
	resolutionOption = 9
	offsetOption     = 14
)

// lastSecond ends the year 9998. A later time is damage, and RFC 3339 could not write it.
const lastSecond = 253370764799

// A link is one interface of a pcapng section.
type link struct {
	linkType       LinkType
	snapLength     uint32
	ticksPerSecond uint64 // 0 when the resolution is too fine to count in
	offsetSeconds  int64
}

func (r *Reader) addInterface(body []byte) error {
	if len(body) < 8 {
		return errors.New("an interface block is malformed")
	}
	if len(r.links) == maxInterfaces {
		return fmt.Errorf("a section has more than %d interfaces", maxInterfaces)
	}
	added := link{linkType: LinkType(r.order.uint16(body)), snapLength: r.order.uint32(body[4:]), ticksPerSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, size := r.order.uint16(options), int(r.order.uint16(options[2:]))
		value := options[4:]
		if code == 0 || size > len(value) {
			break
		}
		switch {
		case code == resolutionOption && size == 1:
			added.ticksPerSecond = ticksPerSecond(value[0])
		case code == offsetOption && size == 8:
			added.offsetSeconds = int64(r.order.uint64(value))
		}
		options = value[min((size+3)&^3, len(value)):]
	}
	r.links = append(r.links, added)
	return nil
}

// ticksPerSecond reads a resolution: a power of 2 if the top bit is set, and else of 10.
func ticksPerSecond(resolution byte) uint64 {
	const maxPowerOfTen = 19
	switch {
	case resolution&0x80 != 0:
		return 1 << (resolution & 0x7f)
	case resolution <= maxPowerOfTen:
		return uint64(math.Pow10(int(resolution))) // exact up to 1e22
	}
	return 0
}

// time returns zero for a timestamp that no clock could have given.
func (l *link) time(ticks uint64) time.Time {
	if l.ticksPerSecond == 0 {
		return time.Time{}
	}
	seconds := int64(ticks/l.ticksPerSecond) + l.offsetSeconds
	if seconds < 0 || seconds > lastSecond {
		return time.Time{}
	}
	high, low := bits.Mul64(ticks%l.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, l.ticksPerSecond)
	return time.Unix(seconds, int64(nanoseconds)).UTC()
}
