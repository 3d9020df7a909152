package lines

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	// minWidth is the narrowest margin that is looked for.
	minWidth = 16
	// minBreaks is how many lines must reach a margin to show that there is one.
	minBreaks = 2
	// maxOpenings bounds the ways to begin a line that are remembered.
	maxOpenings = 512
)

// A margin is the stage that finds the width at which lines were cut or wrapped. It marks cut lines
// and rejoins wrapped ones. The two are told apart by what follows a full line: a line that begins
// as the program's lines do, or any odd piece of text.
type margin struct {
	sampler
	layout

	joined  Line
	piece   []byte // the last of joined
	joining bool
	pending *Line // read, and found to be no part of joined
}

// A layout is what a sample shows of the margin.
type layout struct {
	width            int // 0 when there is no margin
	wrapped, clipped bool
	// atSpaces is true when lines were broken between words, and trimmed when the space at a break is gone.
	atSpaces, trimmed bool
	openings          map[opening]bool
}

// An opening is the first bytes of a line, with all numbers alike.
type opening [8]byte

func openingOf(text []byte) (o opening) {
	n := 0
	for _, c := range text[len(quoteMarks(text)):] {
		if isDigit(c) {
			c = '0'
		}
		if n < len(o) && (c != '0' || n == 0 || o[n-1] != '0') {
			o[n], n = c, n+1
		} else if n == len(o) {
			break
		}
	}
	return o
}

// isTelling turns down what a piece of hex or base64 could begin with.
func (o opening) isTelling() bool {
	return slices.ContainsFunc(o[:], func(c byte) bool { return c != 0 && !isDigit(c) && !isLetter(c) })
}

func (m *margin) isIdle() bool {
	return m.width == 0 && !m.joining && m.pending == nil && m.sampler.isIdle()
}

func (m *margin) next() (*Line, error) {
	for {
		line, err := m.pending, error(nil)
		if m.pending = nil; line == nil {
			line, err = m.read(m.learn)
		}
		switch {
		case m.joining && (err == nil && !m.add(line) || hasEnded(err)):
			m.pending, m.joining = line, false
			return &m.joined, nil
		case err != nil || m.width == 0:
			return line, err
		case m.joining:
		case m.clipped:
			line.Clipped = m.isFull(line.Text)
			return line, nil
		case line.Fence:
			return line, nil
		default:
			m.remember(line.Text)
			m.joined = Line{Number: line.Number, Outer: line.Outer, Text: append(m.joined.Text[:0], line.Text...)}
			m.piece, m.joining = append(m.piece[:0], line.Text...), true
		}
	}
}

// add appends a line to the one that is being joined, if it is the rest of it.
func (m *margin) add(line *Line) bool {
	broken, space := m.breaks(m.piece, line.Text)
	begins := m.openings[openingOf(line.Text)] && !bytes.HasSuffix(m.piece, []byte(`":`))
	if !broken || begins || line.Fence || len(m.joined.Text) >= MaxLength {
		return false
	}
	if rest := line.Text[len(quoteMarks(line.Text)):]; endsInValue(m.joined.Text) {
		space = ""
	} else if m.trimmed && partsAttributes(m.joined.Text, rest) {
		space = " "
	}
	// A quote of wrapped text has its marks on every piece.
	m.joined.Text = append(append(m.joined.Text, space...), bytes.TrimPrefix(line.Text, quoteMarks(m.joined.Text))...)
	m.piece = append(m.piece[:0], line.Text...)
	return true
}

func (l *layout) remember(text []byte) {
	if o := openingOf(text); len(l.openings) < maxOpenings && o.isTelling() {
		l.openings[o] = true
	}
}

// isFull allows for fold and cut, which count bytes, and for terminals, which count characters.
func (l *layout) isFull(text []byte) bool {
	least, most := columns(text)
	return least <= l.width && l.width <= most
}

// breaks reports whether the margin can have parted next from text, and what it dropped between them.
func (l *layout) breaks(text, next []byte) (broken bool, space string) {
	least, most := columns(text)
	if least > l.width {
		return false, ""
	}
	word, _, _ := bytes.Cut(next[len(quoteMarks(next)):], []byte(" "))
	switch {
	case len(next) == 0:
		return l.atSpaces && l.trimmed && most >= l.width, "" // a row that held one space
	case most >= l.width && (!l.atSpaces || isOneWord(text)):
		return true, ""
	case !l.atSpaces:
		return l.trimmed && most == l.width-1 && len(word) > 0, " "
	case !l.trimmed:
		return endsInSpace(text), ""
	}
	return len(word) > 0 && most+1+len(word) >= l.width, " "
}

// beginsInside reports whether text ends a tag or an object that it did not begin.
func beginsInside(text []byte) bool {
	text = text[len(quoteMarks(text)):]
	if at := bytes.IndexAny(text, "<>"); at > 0 && text[at] == '>' && text[at-1] > ' ' && text[at-1] != '-' && text[at-1] != '=' && !isDigit(text[at-1]) {
		return true
	}
	at := bytes.IndexAny(text, "{}")
	return at > 0 && text[at] == '}' && text[at-1] > ' '
}

// endsInValue reports whether text stops inside an id, a key or any other value that has no spaces.
func endsInValue(text []byte) bool {
	const longerThanAWord = 24
	text = text[max(len(text)-maxHead, 0):]
	stem := bytes.TrimRightFunc(text, func(r rune) bool {
		return r < utf8.RuneSelf && (isLetter(byte(r)) || isDigit(byte(r)) || strings.ContainsRune("-_.:@+/", r))
	})
	name, opened := bytes.CutSuffix(bytes.TrimRight(stem, `\"'`), []byte("="))
	return opened && len(name)+len("=") < len(stem) && len(stem) < len(text) && !bytes.HasSuffix(name, []byte("notify")) ||
		len(text)-len(stem) > longerThanAWord && (len(stem) == 0 && len(text) == maxHead || bytes.HasSuffix(stem, []byte(">")))
}

// partsAttributes reports whether text ends one attribute and next begins another.
func partsAttributes(text, next []byte) bool {
	name := wordLength(next)
	return name > 0 && bytes.HasPrefix(next[name:], []byte("=")) && (bytes.HasSuffix(text, []byte(`"`)) || bytes.HasSuffix(text, []byte("'")))
}

func isOneWord(text []byte) bool { return !bytes.Contains(text[len(quoteMarks(text)):], []byte(" ")) }

func endsInSpace(text []byte) bool { return bytes.HasSuffix(text, []byte(" ")) }

// columns measures text in characters and in bytes.
func columns(text []byte) (least, most int) {
	const tabStop = 8
	for {
		before, after, found := bytes.Cut(text, []byte("\t"))
		least, most = least+utf8.RuneCount(before), most+len(before)
		if !found {
			return least, most
		}
		least, most, text = least+tabStop-least%tabStop, most+tabStop-most%tabStop, after
	}
}

func (m *margin) learn(sample []Line) {
	m.layout = layout{}
	for _, width := range likelyWidths(sample) {
		if l := tryWidth(sample, width); l.wrapped || l.clipped {
			m.layout = l
			return
		}
	}
}

// likelyWidths returns the greatest width, after the commonest if only a few lines, such as prose, are wider.
func likelyWidths(sample []Line) []int {
	widths := make([]int, len(sample))
	counts := map[int]int{}
	commonest := 0
	for i, line := range sample {
		if widths[i], _ = columns(line.Text); widths[i] >= minWidth {
			if counts[widths[i]]++; counts[widths[i]] > counts[commonest] {
				commonest = widths[i]
			}
		}
	}
	slices.Sort(widths)
	widest := widths[len(widths)-1]
	wider, _ := slices.BinarySearch(widths, commonest+1)
	wider = len(widths) - wider
	switch {
	case widest < minWidth:
		return nil
	case wider > 0 && counts[commonest] >= 4*wider && 4*counts[commonest] >= len(sample) && !nearlyFull(commonest, widths[len(widths)-wider]):
		return []int{commonest, widest}
	}
	return []int{widest}
}

func nearlyFull(length, width int) bool { return length < width && length >= width-max(8, width/8) }

func tryWidth(sample []Line, width int) layout {
	l := layout{width: width, openings: map[opening]bool{}}
	l.trimmed = count(sample, func(text []byte) bool { return endsInSpace(text) && text[0] != ' ' }) == 0
	// Wrapping between words fills no more lines than it leaves a little short, but for long words.
	full := count(sample, func(text []byte) bool { return l.isFull(text) && !isOneWord(text) && !endsInSpace(text) })
	l.atSpaces = full <= count(sample, func(text []byte) bool {
		return !isOneWord(text) && nearlyFull(len(text), width)
	})
	if count(sample, func(text []byte) bool { return l.isFull(text) && !isOneWord(text) && endsInValue(text) }) > 0 {
		l.atSpaces = false
	}
	followers := l.followers(sample)

	// Where all lines are full, the program's own show by how alike they begin.
	alike := map[opening]int{}
	for _, line := range followers {
		o := openingOf(line.Text)
		if alike[o]++; alike[o] > max(1, len(sample)/2) && !slices.Contains(o[:], '=') {
			l.remember(line.Text)
		}
	}
	pieces := count(followers, func(text []byte) bool {
		o := openingOf(text)
		return !l.openings[o] && o[0] != 0 && o[0] != '\t' && string(o[:2]) != "  "
	})
	// Whole lines can be of one length and begin in any way, so some piece must plainly be the rest of something.
	l.wrapped = 2*pieces > len(followers) && pieces >= minBreaks && count(followers, beginsInside) > 0
	l.clipped = !l.wrapped && l.showsCuts(sample)
	return l
}

// followers returns the lines that may be the rest of the line before, and remembers how the others begin.
func (l *layout) followers(sample []Line) (followers []Line) {
	l.remember(sample[0].Text)
	for i, line := range sample[1:] {
		if broken, _ := l.breaks(sample[i].Text, line.Text); broken {
			followers = append(followers, line)
		} else {
			l.remember(line.Text)
		}
	}
	return followers
}

// showsCuts tells lines that were cut to one width from lines of one kind, which have one length anyway.
func (l *layout) showsCuts(sample []Line) bool {
	indents := map[int]bool{}
	inTag := false
	full := count(sample, func(text []byte) bool {
		if !l.isFull(text) {
			return false
		}
		indents[len(text)-len(bytes.TrimLeft(text, " \t"))] = true
		inTag = inTag || bytes.LastIndexByte(text, '<') > bytes.LastIndexByte(text, '>')
		return true
	})
	return full > 1 && (inTag || len(indents) > 1)
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }
