package model

import (
	"fmt"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// PrintableJSON escapes what encoding/json lets through and a terminal would obey, such as C1
// controls and bidi overrides. The values stay the same.
func PrintableJSON(data []byte) []byte {
	var safe []byte
	copied := 0
	for i := 0; i < len(data); {
		if data[i] < unicode.MaxASCII {
			i++
			continue
		}
		r, size := utf8.DecodeRune(data[i:])
		if !unicode.IsGraphic(r) {
			safe, copied = append(safe, data[copied:i]...), i+size
			for _, unit := range utf16.AppendRune(nil, r) {
				safe = fmt.Appendf(safe, `\u%04x`, unit)
			}
		}
		i += size
	}
	if safe == nil {
		return data
	}
	return append(safe, data[copied:]...)
}
