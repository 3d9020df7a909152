package model

import (
	"encoding/binary"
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
		// Adding 1 to each of eight bytes sets the top bit of a DEL, and other characters have it.
		const ones, tops = 0x0101010101010101, 0x8080808080808080
		if i+8 <= len(data) {
			if word := binary.LittleEndian.Uint64(data[i:]); (word|(word+ones))&tops == 0 {
				i += 8
				continue
			}
		}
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
