package decode

import (
	"context"
	"io"
	"time"
)

const (
	pipeChunk = 64 << 10
	// pipeBacklog chunks are read ahead, so that tcpdump is not blocked while another input is awaited.
	pipeBacklog = 128
	// idleAfter is time spent waiting, in one stretch or in many: a busy capture is never silent for long.
	idleAfter = 500 * time.Millisecond
)

// pipeReader reads an input that can block for good. Unlike a plain Read it can be interrupted,
// and it calls idle while it waits.
type pipeReader struct {
	ctx    context.Context
	idle   func()
	filled chan []byte
	spare  chan []byte
	err    error // set before filled is closed

	chunk, unread []byte
	ended         bool
	waited        time.Duration // since idle was last called
}

func newPipeReader(ctx context.Context, r io.Reader, idle func()) *pipeReader {
	p := &pipeReader{ctx: ctx, idle: idle, filled: make(chan []byte, pipeBacklog), spare: make(chan []byte, pipeBacklog)}
	go p.fill(r)
	return p
}

func (p *pipeReader) fill(r io.Reader) {
	defer close(p.filled)
	for p.err == nil {
		var chunk []byte
		select {
		case chunk = <-p.spare:
		default:
			chunk = make([]byte, pipeChunk)
		}
		var n int
		n, p.err = r.Read(chunk[:pipeChunk])
		select {
		case p.filled <- chunk[:n]:
		case <-p.ctx.Done():
			p.err = p.ctx.Err()
		}
	}
}

func (p *pipeReader) Read(buffer []byte) (int, error) {
	for len(p.unread) == 0 {
		switch {
		case p.ctx.Err() != nil:
			return 0, p.ctx.Err()
		case p.ended:
			return 0, p.err
		case p.waited >= idleAfter:
			p.waited = 0
			p.idle()
		default:
			p.await(idleAfter - p.waited)
		}
	}
	n := copy(buffer, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}

// await waits up to a limit, and reports whether Read would now return at once.
func (p *pipeReader) await(limit time.Duration) bool {
	if len(p.unread) > 0 || p.ended {
		return true
	}
	defer func(from time.Time) { p.waited += time.Since(from) }(time.Now())
	select {
	case chunk, open := <-p.filled:
		p.recycle()
		p.chunk, p.unread, p.ended = chunk, chunk, !open
	case <-p.ctx.Done():
	case <-time.After(limit):
		return false
	}
	return true
}

func (p *pipeReader) recycle() {
	if p.chunk == nil {
		return
	}
	select {
	case p.spare <- p.chunk:
	default:
	}
}
