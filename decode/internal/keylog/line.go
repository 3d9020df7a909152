package keylog

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/textfile"
)

const (
	noiseLabel  = "WA_NOISE_KEYS"
	callLabel   = "WA_CALL_KEY"
	masterLabel = "CLIENT_RANDOM"
)

var errNoLabel = errors.New("it does not begin with a label such as CLIENT_RANDOM or WA_NOISE_KEYS")

// unused matches the lines that are in order but hold nothing that is needed: other NSS labels,
// Markdown fences, and comments or blank lines behind a prefix.
var unused = regexp.MustCompile("(^|\\s)(#|```|~~~|(RSA|PMS_CLIENT_RANDOM|ECH_CONFIG|[A-Z_]+_SECRET(_\\d+)?)\\s)|(^|[|:]|\\dZ)\\s*$")

func isLabel(word string) bool {
	return word == noiseLabel || word == callLabel || slices.Contains(tlsLabels, word)
}

// split finds a line's label and the words after it. The label is "" in a comment.
func split(line string) (label string, values []string) {
	words := strings.FieldsFunc(line, func(r rune) bool {
		return r <= ' ' || r == '|' || r == '"' || r == '\\' || r == '`' || r == '\ufeff' || r == '\u00a0'
	})
	for i, word := range words {
		if i == 0 && word[0] == '#' {
			break
		}
		if word = word[strings.LastIndexAny(word, ":=")+1:]; isLabel(word) {
			return word, words[i+1:]
		}
	}
	return "", nil
}

// addLine adds a line's key. Its errors never quote the line.
func (l *Log) addLine(input string, raw []byte) error {
	line := string(textfile.StripColour(raw))
	label, values := split(line)
	switch {
	case label != "":
		return l.addKey(input, label, values)
	case unused.MatchString(line):
		return nil
	}
	return errNoLabel
}

func (l *Log) addKey(input, label string, values []string) error {
	switch label {
	case noiseLabel:
		keys, err := decodeValues(label, values, []int{32}, []int{32}, []int{32})
		if err == nil {
			l.addNoise(&NoiseKeys{ephemeral: [32]byte(keys[0]), Keys: [2][32]byte{[32]byte(keys[1]), [32]byte(keys[2])}})
		}
		return err
	case callLabel:
		keys, err := decodeValues(label, values, nil, []int{32})
		if err == nil {
			l.AddCallKey(input, values[0], keys[1])
		}
		return err
	}
	sizes := []int{32, 48}
	if label == masterLabel {
		sizes = []int{48}
	}
	keys, err := decodeValues(label, values, []int{32}, sizes)
	if err == nil {
		l.addTLS(label, [32]byte(keys[0]), keys[1])
	}
	return err
}

// decodeValues reads one value for each list of allowed sizes. A nil list stands for text.
func decodeValues(label string, values []string, sizes ...[]int) ([][]byte, error) {
	if len(values) < len(sizes) {
		return nil, fmt.Errorf("%s needs %d values and has %d", label, len(sizes), len(values))
	}
	decoded := make([][]byte, len(sizes))
	for i, allowed := range sizes {
		if allowed == nil {
			continue
		}
		value, err := hex.DecodeString(values[i])
		if err != nil || !slices.Contains(allowed, len(value)) {
			digits := fmt.Sprint(2 * allowed[0])
			if len(allowed) > 1 {
				digits += fmt.Sprint(" or ", 2*allowed[1])
			}
			return nil, fmt.Errorf("value %d of %s is not %s hex digits", i+1, label, digits)
		}
		decoded[i] = value
	}
	return decoded, nil
}

// Sniff reports whether UTF-8 text is the start of a key log. A debug log with a few keys in it is not one.
func Sniff(head []byte) bool {
	keys, others := 0, 0
	for raw := range bytes.Lines(bytes.ReplaceAll(head, []byte("\r"), []byte("\n"))) {
		line := string(textfile.StripColour(bytes.Clone(raw)))
		switch label, values := split(line); {
		case label != "" && len(values) > 0:
			keys++
		case (strings.Contains(line, "<") || strings.Contains(line, `\u003c`)) && strings.Contains(line, "=") && line[0] != '#':
			return false // a stanza
		case !unused.MatchString(line):
			others++
		}
	}
	return keys > 0 && keys >= others
}
