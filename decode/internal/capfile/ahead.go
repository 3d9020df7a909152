package capfile

import "io"

const (
	// aheadAfter is how much of a file is read before it is taken to be large.
	aheadAfter = 4 << 20
	aheadSize  = 1 << 20
	// headroom takes the unread end of one buffer in front of the next. It holds any usual frame.
	headroom = 64 << 10
)

// A File is a reader that never waits long and may be read from another goroutine. A large one is
// read a buffer ahead, so that copying and inflating it overlap with decoding.
type File struct{ io.Reader }

// A chunk is one buffer of a File, filled from headroom to end.
type chunk struct {
	buffer []byte
	end    int
	err    error
}

// readAhead starts to fill a buffer. Its goroutine ends by itself, whether or not the chunk is taken.
func (w *window) readAhead(buffer []byte) {
	if len(buffer) != headroom+aheadSize {
		buffer = make([]byte, headroom+aheadSize)
	}
	source, filled := w.source, make(chan chunk, 1)
	w.ahead = filled
	go func() {
		c := chunk{buffer: buffer, end: headroom}
		for c.end < len(buffer) && c.err == nil {
			var n int
			n, c.err = io.ReadAtLeast(source, buffer[c.end:], 1)
			c.end += n
		}
		filled <- c
	}()
}

// takeAhead adds the chunk that was read ahead to the unread bytes, and starts on the next.
func (w *window) takeAhead(need int) {
	c, unread, spare := <-w.ahead, w.buffer[w.start:w.end], w.buffer
	if len(unread) <= headroom {
		w.buffer, w.start, w.end = c.buffer, headroom-len(unread), c.end
		copy(w.buffer[w.start:], unread)
	} else {
		if cap(unread) < len(unread)+aheadSize {
			unread = append(make([]byte, 0, need+aheadSize), unread...)
		}
		unread = append(unread, c.buffer[headroom:c.end]...)
		w.buffer, w.start, w.end, spare = unread[:cap(unread)], 0, len(unread), c.buffer
	}
	if w.err = c.err; w.err == nil {
		w.readAhead(spare)
	}
}
