package redact

import (
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/calltrace/calltrace/decode"
)

// A suspicion says how much of a text is replaced.
type suspicion int

const (
	// exact replaces JIDs, addresses and the numbers that are known to be someone's.
	exact suspicion = iota
	// prose replaces known names too.
	prose
	// wary replaces any number that is long enough to be someone's too.
	wary
)

const (
	// A known number or name that is shorter would be found in text that has nothing to do with it.
	shortestNumber = 5
	shortestName   = 3
	// longNumber is longer than a frame number or a size.
	longNumber = 10
	// maxNamesAlike bounds the names with one first word that a text is searched for.
	maxNamesAlike = 64
)

var (
	// subject finds, in this order, a JID, an SSRC, what may be an IPv6 address, an IPv4 address and a number.
	subject = regexp.MustCompile(`(\+?\w[\w-]*)((?:\.\d{1,3})?(?::\d{1,4})?@[a-z][a-z.]*)` +
		`|(SSRC \(?)(\d+)` +
		`|((?:\b[0-9a-fA-F]{1,4}|:)(?::[0-9a-fA-F]{0,4}){1,7}(?:\.\d{1,3}){0,3}\b)` +
		`|(\d{1,3}(?:\.\d{1,3}){3})` +
		`|\d+`)
	word   = regexp.MustCompile(`[\pL\pN]+`)
	number = regexp.MustCompile(`\d+`)
)

// Text redacts a sentence.
func (r *Redactor) Text(text string) string {
	defer r.lock()()
	return r.scrub(text, prose)
}

func (r *Redactor) scrub(text string, level suspicion) string {
	if level >= prose && len(r.names) > 0 {
		text = r.scrubNames(text)
	}
	if !strings.Contains(text, "@") && !strings.Contains(text, "SSRC") && strings.Count(text, ":") < 2 && strings.Count(text, ".") < 3 {
		return r.numbers(text, level)
	}
	return subject.ReplaceAllStringFunc(text, func(found string) string {
		if found[0] <= '9' && len(found) < shortestNumber && !strings.Contains(found, ":") {
			return found
		}
		return r.replace(subject.FindStringSubmatch(found), found, level)
	})
}

func (r *Redactor) replace(parts []string, found string, level suspicion) string {
	switch {
	case parts == nil:
	case parts[1] != "":
		user, rest := parts[1], parts[2]
		if _, server, _ := strings.Cut(rest, "@"); !strings.HasPrefix(server, "call") && (r.users[user] != "" || digits.MatchString(user)) {
			return r.user(user, strings.TrimRight(server, ".")) + rest
		}
	case parts[3] != "":
		if ssrc, err := strconv.ParseUint(parts[4], 10, 32); err == nil {
			return parts[3] + strconv.FormatUint(uint64(r.ssrc(uint32(ssrc))), 10)
		}
	case parts[5] != "" || parts[6] != "" && !r.versions[found]:
		if ip, err := netip.ParseAddr(found); err == nil {
			return r.address(ip).String()
		}
		if before, after, split := strings.Cut(found, ":"); split {
			return r.scrub(before, exact) + ":" + r.scrub(after, exact)
		}
	}
	return r.numbers(found, level)
}

// numbers is written by hand, since nearly every string of a report passes through it.
func (r *Redactor) numbers(text string, level suspicion) string {
	var redacted strings.Builder
	done := 0
	for end, start := 0, 0; end <= len(text); end++ {
		if end < len(text) && '0' <= text[end] && text[end] <= '9' {
			continue
		}
		if standIn := r.number(text[start:end], level); standIn != text[start:end] {
			redacted.WriteString(text[done:start] + standIn)
			done = end
		}
		start = end + 1
	}
	return redacted.String() + text[done:]
}

func (r *Redactor) number(n string, level suspicion) string {
	if len(n) < shortestNumber {
		return n
	}
	if standIn, known := r.users[n]; known {
		return standIn
	}
	if ssrc, err := strconv.ParseUint(n, 10, 32); err == nil {
		if standIn, known := r.ssrcs[uint32(ssrc)]; known {
			return strconv.FormatUint(uint64(standIn), 10)
		}
	}
	if level == wary && len(n) >= longNumber {
		return r.user(n, "")
	}
	return n
}

// quotable has a value that was replaced in an attribute replaced in sentences too.
func (r *Redactor) quotable(value string) {
	words := word.FindAllString(value, -1)
	if len(words) == 0 || utf8.RuneCountInString(value) < shortestName {
		return
	}
	if alike := r.names[words[0]]; len(alike) < maxNamesAlike && !slices.Contains(alike, value) {
		r.names[words[0]] = append(alike, value)
	}
	for _, w := range words {
		if utf8.RuneCountInString(w) >= shortestName {
			r.nameWords[strings.ToLower(w)] = true
		}
	}
}

func (r *Redactor) scrubNames(text string) string {
	var redacted strings.Builder
	done := 0
	for _, at := range word.FindAllStringIndex(text, -1) {
		first, longest := text[at[0]:at[1]], ""
		var start int
		for _, name := range r.names[first] {
			if from := at[0] - strings.Index(name, first); from >= done && len(name) > len(longest) && strings.HasPrefix(text[from:], name) {
				start, longest = from, name
			}
		}
		if longest != "" {
			redacted.WriteString(text[done:start] + r.values[longest])
			done = start + len(longest)
		}
	}
	return redacted.String() + text[done:]
}

var (
	homeFolder = regexp.MustCompile(`((?:^|[/\\])(?:home|Users)[/\\])[^/\\]+`)
	// pathPart finds a phone number however it is punctuated, or else a word.
	pathPart = regexp.MustCompile(`\+\d[\d ().-]{5,}\d|\d(?:[ ()-]{0,2}\d){9,}|\d{9,}|\pL+`)
)

// Path redacts the name of a file: its owner's home folder, and numbers, addresses and parts of names in it.
func (r *Redactor) Path(path string) string {
	defer r.lock()()
	return r.path(path)
}

func (r *Redactor) path(path string) string {
	standIn, known := r.paths[path]
	if known {
		return standIn
	}
	standIn = pathPart.ReplaceAllStringFunc(homeFolder.ReplaceAllString(path, "${1}user"), func(part string) string {
		// Scrubbing gives the bare number its stand-in.
		if n := strings.Join(number.FindAllString(part, -1), ""); n != "" {
			r.user(n, "")
			return n
		}
		if r.nameWords[strings.ToLower(part)] {
			return r.value(strings.ToLower(part))
		}
		return part
	})
	standIn = r.scrub(standIn, exact)
	r.paths[path] = standIn
	return standIn
}

// Note redacts a note, which may quote an input and so is trusted less than a sentence of our own.
func (r *Redactor) Note(note decode.Note) decode.Note {
	defer r.lock()()
	note.At.Input, note.Text = r.path(note.At.Input), r.note(note.Text)
	return note
}

// hostName is the name that a note gives after a server's address.
var hostName = regexp.MustCompile(`(:\d+ \()([^ ()]+)\)`)

func (r *Redactor) note(note string) string {
	note = hostName.ReplaceAllStringFunc(note, func(found string) string {
		parts := hostName.FindStringSubmatch(found)
		if host, _, _ := strings.Cut(parts[2], ":"); strings.HasSuffix(host, ".whatsapp.com") || strings.HasSuffix(host, ".whatsapp.net") {
			return found
		}
		return parts[1] + r.value(parts[2]) + ")"
	})
	if path, rest, found := strings.Cut(note, ": "); found && r.paths[path] != "" {
		return r.paths[path] + ": " + r.scrub(rest, wary)
	}
	return r.scrub(homeFolder.ReplaceAllString(note, "${1}user"), wary)
}
