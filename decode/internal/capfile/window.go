package capfile

import "io"

// The buffer starts small, because a rotated capture has many files open before their turn, and
// stops growing at a size that stays in the processor's cache.
const (
	firstBufferSize = 4 << 10
	fullBufferSize  = 256 << 10
	pageSize        = 4 << 10
)

// A window is a buffered reader that lends out its buffer, and grows it to fit a block.
type window struct {
	source     io.Reader
	buffer     []byte
	start, end int
	err        error
	// swap, if set, supplies each next buffer, and the last one is never written to again.
	swap func(size int) []byte
}

// peek returns the next n bytes without consuming them, or fewer and the reason.
func (w *window) peek(n int) ([]byte, error) {
	if w.end-w.start >= n {
		return w.buffer[w.start : w.start+n], nil
	}
	return w.fill(n)
}

func (w *window) fill(n int) ([]byte, error) {
	unread := w.buffer[w.start:w.end]
	if w.err != nil {
		return unread, w.err
	}
	if w.start+n > len(w.buffer) {
		// Bytes keep their place within a page, since the kernel copies faster between aligned addresses.
		w.start %= pageSize
		size := max(w.start+n, firstBufferSize, min(2*len(w.buffer), fullBufferSize))
		if w.swap != nil {
			w.buffer = w.swap(size)
		} else if size > len(w.buffer) {
			w.buffer = make([]byte, max(size, min(2*len(w.buffer), MaxBlockSize)))
		}
		w.end = w.start + copy(w.buffer[w.start:], unread)
	}
	for w.end-w.start < n && w.err == nil {
		var read int
		read, w.err = io.ReadAtLeast(w.source, w.buffer[w.end:], 1)
		w.end += read
	}
	if w.end-w.start < n {
		return w.buffer[w.start:w.end], w.err
	}
	return w.buffer[w.start : w.start+n], nil
}

// take consumes and returns the next n bytes, which last until the next call.
func (w *window) take(n int) ([]byte, error) {
	data, err := w.peek(n)
	if err == nil {
		w.start += n
	}
	return data, err
}

// discard consumes n bytes, however many they are.
func (w *window) discard(n uint32) error {
	for n > 0 {
		step := min(n, fullBufferSize)
		if _, err := w.take(int(step)); err != nil {
			return err
		}
		n -= step
	}
	return nil
}

func (w *window) empty() bool { return w.start == w.end }
