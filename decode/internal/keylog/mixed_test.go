package keylog

import (
	"strings"
	"testing"
	"testing/iotest"

	"github.com/calltrace/calltrace/decode/internal/event"
)

func TestKeysInOtherText(t *testing.T) {
	const head = "=== RUN TestCall\n01:28:04.064 [Client/Socket DEBUG] Dialing\n"
	for name, text := range map[string]string{
		"CR":           strings.ReplaceAll(clean, "\n", "\r"),
		"client's log": head + strings.Repeat("x", 2*maxLine) + "\n" + clean + "PASS\n",
		"JSON":         head + wrapped(`{"Output":"`, `\n"}`),
		"grep -n":      wrapped("49:", ""),
	} {
		read, gleaned := New(), New()
		read.Read(iotest.OneByteReader(strings.NewReader(text)), event.Location{}, func(n event.Note) { t.Errorf("%s: %s", name, n) })
		check(t, name, read)
		gleaned.Glean("client.log", strings.NewReader(text))
		check(t, name, gleaned)
	}
}
