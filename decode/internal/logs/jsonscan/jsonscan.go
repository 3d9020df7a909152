// Package jsonscan picks fields out of one line of JSON, quickly and without allocating.
//
// It reads what encoding/json would refuse or lose: a line that is cut short, a repeated key, and
// a string whose backslashes were not all doubled. It validates nothing.
package jsonscan

import (
	"bytes"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// maxMembers bounds the memory that one object or list can take.
const maxMembers = 4096

// A Value is the text of one JSON value, which may be cut short. It is nil when absent.
type Value []byte

// A Member is one field of an object, or one item of a list, which has no Key.
type Member struct {
	Key   []byte
	Value Value
}

// Members are the fields of an object or the items of a list, in order.
type Members []Member

// Get returns the value of the last field with the key.
func (m Members) Get(key string) Value {
	for i := len(m) - 1; i >= 0; i-- {
		if string(m[i].Key) == key {
			return m[i].Value
		}
	}
	return nil
}

// Has reports whether there is a field with the key.
func (m Members) Has(key string) bool { return m.Get(key) != nil }

// At returns the value at an index, or nil past the end.
func (m Members) At(index int) Value {
	if index >= len(m) {
		return nil
	}
	return m[index].Value
}

// Members splits an object or a list, reusing the memory of into. It reports whether the closing bracket was reached.
func (v Value) Members(into Members) (members Members, closed bool) {
	members = into[:0]
	if len(v) == 0 || (v[0] != '{' && v[0] != '[') {
		return members, false
	}
	for i := v.skipSeparators(1); i < len(v) && len(members) < maxMembers; i = v.skipSeparators(i) {
		if v[i] == '}' || v[i] == ']' {
			return members, true
		}
		var key []byte
		if v[0] == '{' {
			if v[i] != '"' {
				break
			}
			end := v.stringEnd(i)
			if end == len(v) {
				break
			}
			key, i = v[i+1:end-1], v.skipSeparators(end)
		}
		end := v.valueEnd(i)
		members = append(members, Member{key, v[i:end]})
		i = end
	}
	return members, false
}

// Get returns a field of an object, following one key for each level.
func (v Value) Get(keys ...string) Value {
	for _, key := range keys {
		members, _ := v.Members(make(Members, 0, 16))
		v = members.Get(key)
	}
	return v
}

func (v Value) skipSeparators(i int) int {
	for i < len(v) && (v[i] == ',' || v[i] == ':' || v[i] <= ' ') {
		i++
	}
	return i
}

func (v Value) stringEnd(i int) int {
	for {
		distance := bytes.IndexByte(v[i+1:], '"')
		if distance < 0 {
			return len(v)
		}
		i += 1 + distance
		before := i - 1
		for v[before] == '\\' {
			before--
		}
		if (i-before)%2 == 1 {
			return i + 1
		}
	}
}

func (v Value) valueEnd(i int) int {
	for depth := 0; i < len(v); {
		switch v[i] {
		case '"':
			if i = v.stringEnd(i); depth == 0 {
				return i
			}
			continue
		case '{', '[':
			depth++
		case '}', ']':
			if depth == 0 {
				return i
			}
			if depth--; depth == 0 {
				return i + 1
			}
		case ',':
			if depth == 0 {
				return i
			}
		}
		i++
	}
	return i
}

// IsString reports whether the value is a string.
func (v Value) IsString() bool { return len(v) > 0 && v[0] == '"' }

// Raw returns a string without its quotes and with its escapes intact, or any other value as it is.
func (v Value) Raw() []byte {
	if !v.IsString() {
		return bytes.TrimSpace(v)
	}
	if last := len(v) - 1; last > 0 && v[last] == '"' {
		return v[1:last]
	}
	return v[1:]
}

// Is reports whether the value is the string or literal text, written with no escapes.
func (v Value) Is(text string) bool { return string(v.Raw()) == text }

// Text returns a string's content, or any other value as it is.
func (v Value) Text() string { return string(AppendUnescaped(nil, v.Raw())) }

// Int returns a whole number, or 0.
func (v Value) Int() int64 {
	number, _ := strconv.ParseInt(string(v.Raw()), 10, 64)
	return number
}

// AppendUnescaped appends the text that a JSON or JavaScript string body stands for.
// An escape that neither language has is kept as it is.
func AppendUnescaped(out, body []byte) []byte {
	for {
		at := bytes.IndexByte(body, '\\')
		if at < 0 {
			return append(out, body...)
		}
		out, body = append(out, body[:at]...), body[at+1:]
		if len(body) == 0 || body[0] == 'u' && len(body) < len("u0000") {
			return out // cut inside the escape
		}
		char, length := escaped(body)
		out, body = utf8.AppendRune(out, char), body[length:]
	}
}

// escaped decodes what follows a backslash.
func escaped(text []byte) (char rune, length int) {
	switch text[0] {
	case '"', '\\', '/', '\'', '`':
		return rune(text[0]), 1
	case 'n':
		return '\n', 1
	case 't':
		return '\t', 1
	case 'r':
		return '\r', 1
	case 'b':
		return '\b', 1
	case 'f':
		return '\f', 1
	case 'x':
		if char, ok := hexNumber(text[1:], 2); ok {
			return char, 3
		}
	case 'u':
		char, ok := hexNumber(text[1:], 4)
		if !ok {
			break
		}
		if rest := text[5:]; utf16.IsSurrogate(char) && bytes.HasPrefix(rest, []byte(`\u`)) {
			if low, ok := hexNumber(rest[2:], 4); ok {
				return utf16.DecodeRune(char, low), 11
			}
		}
		return char, 5
	}
	return '\\', 0
}

func hexNumber(text []byte, digits int) (rune, bool) {
	if len(text) < digits {
		return 0, false
	}
	number, err := strconv.ParseUint(string(text[:digits]), 16, 16)
	return rune(number), err == nil
}
