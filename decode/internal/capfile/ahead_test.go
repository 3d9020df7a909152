package capfile

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"
)

func TestReadingAheadGivesTheSameBytes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	data := make([]byte, aheadAfter+12*aheadSize+17)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	broken := errors.New("the disk is gone")
	w := window{source: File{io.MultiReader(bytes.NewReader(data), iotest.ErrReader(broken))}}
	for rest := data; ; {
		// Mostly frames of a usual size, and now and then a block larger than the headroom or the buffer.
		n := 1 + random.IntN([]int{1500, 3 * headroom, 3 * aheadSize}[max(0, random.IntN(400)-397)])
		got, err := w.take(n)
		if !bytes.Equal(got, rest[:min(n, len(rest))]) {
			t.Fatalf("%d bytes from the end: wrong bytes for a block of %d", len(rest), n)
		}
		if n > len(rest) {
			if !errors.Is(err, broken) || w.ahead == nil {
				t.Errorf("error %v, want the source's; read ahead: %t", err, w.ahead != nil)
			}
			return
		}
		rest = rest[n:]
	}
}
