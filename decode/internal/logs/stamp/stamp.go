// Package stamp reads the times that loggers print, and places those that lack a date or a zone.
package stamp

import (
	"bytes"
	"time"
)

// Kind says how much of a moment a Stamp gives.
type Kind uint8

// The kinds of stamp, from least to most complete.
const (
	None Kind = iota
	// MinuteOfHour is 59:56.510.
	MinuteOfHour
	// TimeOfDay is 23:59:56.510.
	TimeOfDay
	// Local is a date and a time with no zone.
	Local
	// Absolute needs no assumption.
	Absolute
)

// A Stamp is a time as a log gives it.
type Stamp struct {
	Kind Kind
	// Since counts from the hour, from midnight or from the Unix epoch, as Kind implies.
	Since time.Duration
}

// Times outside these years are not times: counters and ids, mostly.
const (
	firstYear, lastYear   = 2000, 2200
	firstEpoch, lastEpoch = 946684800, 7258118400
)

// Epoch reads a Unix time in seconds, with or without a fraction, or in milli-, micro- or nanoseconds.
func Epoch(text []byte) Stamp {
	const secondDigits = 10
	text = bytes.TrimSuffix(text, []byte(".0")) // a whole number that passed through a float
	c := cursor{text: text}
	seconds, ok := c.number(secondDigits)
	if !ok || seconds < firstEpoch || seconds > lastEpoch {
		return Stamp{}
	}
	c.skip('.')
	since := time.Duration(seconds)*time.Second + c.fraction()
	if c.pos != len(text) {
		return Stamp{}
	}
	return Stamp{Absolute, since}
}

// Field reads the value of a time field: a Unix time, or any text that Last reads.
func Field(text []byte) Stamp {
	if s := Epoch(text); s.Kind != None {
		return s
	}
	return Last(text)
}

// InHead returns the time in the words before a message: the last, or a Unix time that they begin with.
func InHead(head []byte) Stamp {
	first := bytes.TrimPrefix(head, []byte("["))
	if end := bytes.IndexAny(first, "] \t"); end > 0 && Epoch(first[:end]).Kind != None {
		return Epoch(first[:end])
	}
	return Last(head)
}

// Last returns the last time in text. In the head of a line, that is the one nearest to the message.
func Last(text []byte) (last Stamp) {
	if s, ok := Bare(text); ok && len(text) == BareLength {
		return s
	}
	for i := 0; i < len(text); i++ {
		if !isDigit(text[i]) {
			continue
		}
		if s, length := Prefix(text[i:]); length > 0 {
			last = s
			i += length - 1
			continue
		}
		for i < len(text) && isDigit(text[i]) {
			i++
		}
	}
	return last
}

// BareLength is that of the clock which Bare reads.
const BareLength = len("15:04:05.000 ")

// Bare reads a leading "15:04:05.000 ", which is on every line of most large logs, in a tenth of the time.
func Bare(text []byte) (Stamp, bool) {
	if len(text) < BareLength || text[2] != ':' || text[5] != ':' || text[8] != '.' || text[12] != ' ' {
		return Stamp{}, false
	}
	largest := byte(0)
	digit := func(at int) time.Duration {
		largest = max(largest, text[at]-'0')
		return time.Duration(text[at] - '0')
	}
	hour, minute, second := 10*digit(0)+digit(1), 10*digit(3)+digit(4), 10*digit(6)+digit(7)
	since := hour*time.Hour + minute*time.Minute + second*time.Second + (100*digit(9)+10*digit(10)+digit(11))*time.Millisecond
	return Stamp{TimeOfDay, since}, largest <= 9 && hour < 24 && minute < 60 && second < 60
}

// Prefix reads the time that text begins with. The length is 0 when there is none.
func Prefix(text []byte) (s Stamp, length int) {
	if len(text) == 0 || !isDigit(text[0]) {
		return Stamp{}, 0
	}
	c := cursor{text: text}
	day, dated := c.date()
	if !dated {
		c.pos = 0
	}
	kind, since := c.clock()
	switch {
	case kind == None, dated && kind != TimeOfDay:
		return Stamp{}, 0
	case !dated:
		return Stamp{kind, since}, c.pos
	}
	if east, ok := c.zone(); ok {
		return Stamp{Absolute, day + since - east}, c.pos
	}
	return Stamp{Local, day + since}, c.pos
}

type cursor struct {
	text []byte
	pos  int
}

// date reads 2026-12-20 or 2026/12/20, and the separator before the time.
func (c *cursor) date() (day time.Duration, ok bool) {
	year, ok := c.number(4)
	if !ok || year < firstYear || year > lastYear {
		return 0, false
	}
	var parts [2]int
	for i := range parts {
		if !c.skip('-') && !c.skip('/') {
			return 0, false
		}
		if parts[i], ok = c.number(2); !ok {
			return 0, false
		}
	}
	midnight := time.Date(year, time.Month(parts[0]), parts[1], 0, 0, 0, 0, time.UTC)
	return time.Duration(midnight.UnixNano()), c.skip('T') || c.skip(' ')
}

func (c *cursor) clock() (Kind, time.Duration) {
	first, ok := c.number(2)
	if !ok {
		first, ok = c.number(1)
	}
	if !ok || !c.skip(':') {
		return None, 0
	}
	second, ok := c.number(2)
	if !ok || first > 59 || second > 59 {
		return None, 0
	}
	if c.skip('.') {
		return MinuteOfHour, time.Duration(first*60+second)*time.Second + c.fraction()
	}
	if !c.skip(':') {
		return None, 0 // hours and minutes alone are too coarse to time a call by
	}
	third, ok := c.number(2)
	if !ok || first > 24 || third > 60 {
		return None, 0
	}
	if rest := c.text[c.pos:]; len(rest) > 3 && rest[0] == ':' && isDigit(rest[1]) && isDigit(rest[2]) && (rest[3] == '.' || rest[3] == ',') {
		return None, 0 // a number, and then the clock
	}
	since := time.Duration(second*60+third) * time.Second
	if c.pos+1 < len(c.text) && isDigit(c.text[c.pos+1]) && (c.skip('.') || c.skip(',') || c.skip(':')) {
		since += c.fraction()
	}
	return TimeOfDay, since + time.Duration(c.hour(first))*time.Hour
}

// hour applies an AM or PM, if one follows.
func (c *cursor) hour(hour int) int {
	start := c.pos
	c.skip(' ')
	if rest := c.text[c.pos:]; len(rest) >= 2 && rest[1]|0x20 == 'm' {
		switch c.pos += 2; rest[0] | 0x20 {
		case 'a':
			return hour % 12
		case 'p':
			return hour%12 + 12
		}
	}
	c.pos = start
	return hour
}

// zone reads Z, UTC, +02:00 or +0200.
func (c *cursor) zone() (east time.Duration, ok bool) {
	if c.skip('Z') {
		return 0, true
	}
	start := c.pos
	c.skip(' ')
	if bytes.HasPrefix(c.text[c.pos:], []byte("UTC")) {
		c.pos += len("UTC")
		return 0, true
	}
	if west := c.skip('-'); west || c.skip('+') {
		hours, hasHours := c.number(2)
		c.skip(':')
		if minutes, hasMinutes := c.number(2); hasHours && hasMinutes {
			if east = time.Duration(hours*60+minutes) * time.Minute; west {
				east = -east
			}
			return east, true
		}
	}
	c.pos = start
	return 0, false
}

func (c *cursor) fraction() (fraction time.Duration) {
	for unit := time.Second / 10; c.pos < len(c.text) && isDigit(c.text[c.pos]); unit /= 10 {
		fraction += time.Duration(c.text[c.pos]-'0') * unit
		c.pos++
	}
	return fraction
}

func (c *cursor) number(digits int) (number int, ok bool) {
	if c.pos+digits > len(c.text) {
		return 0, false
	}
	for _, digit := range c.text[c.pos : c.pos+digits] {
		if !isDigit(digit) {
			return 0, false
		}
		number = number*10 + int(digit-'0')
	}
	c.pos += digits
	return number, true
}

func (c *cursor) skip(char byte) bool {
	if c.pos < len(c.text) && c.text[c.pos] == char {
		c.pos++
		return true
	}
	return false
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
