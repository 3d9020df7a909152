package signalling

import (
	"bytes"
	"container/list"
	"fmt"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/stream"
	"github.com/calltrace/calltrace/decode/internal/tcpstream"
)

// Limits on the bytes kept for a key that comes late. The second of each pair is for connections
// that show no sign of WhatsApp, so that those cannot crowd out the others.
const (
	maxJournal        = 2 << 20
	maxUnknownJournal = 128 << 10
	maxJournals       = 6 << 20 // for each of the two kinds
	keyWait           = 10 * time.Minute
	unknownKeyWait    = 2 * time.Minute

	maxReplays = 8
	// maxOverdue bounds the connections for which a key that comes too late is still noticed.
	maxOverdue = 256
	// entryCost and journalCost are the memory of an entry and of a waiting connection, besides the bytes.
	entryCost   = 128
	journalCost = 4 << 10
)

// An entry is what TCP delivered: data, the reason why some is missing, or with neither a skip.
type entry struct {
	side    stream.Side
	data    []byte
	missing string
	mark    tcpstream.Mark
}

// A journal keeps a connection's start until a stanza has been read, so that it can be read again.
type journal struct {
	entries []entry
	size    int
	replays int
	dropped bool
	shelf   *shelf
	place   *list.Element
}

// A shelf holds the connections that have a journal, oldest first.
type shelf struct {
	conns list.List
	size  int
}

func (c *conn) record(e entry) {
	j, d := &c.journal, c.decoder
	if j.dropped {
		return
	}
	shelf, limit := &d.unknownJournals, maxUnknownJournal
	if c.stack.recognised() {
		shelf, limit = &d.journals, maxJournal
	}
	if c.readable || c.stopped() || j.size+len(e.data) > limit {
		c.dropJournal()
		return
	}
	if j.shelf != shelf {
		j.unshelve()
		j.shelf, j.place = shelf, shelf.conns.PushBack(c)
		shelf.size += j.size + journalCost
	}
	// The count goes on without the bytes, so that a locked connection is given up at the same point.
	if !d.KeysComplete {
		e.data = bytes.Clone(e.data)
		j.entries = append(j.entries, e)
	}
	j.size += len(e.data) + entryCost
	shelf.size += len(e.data) + entryCost
	for shelf.size > maxJournals {
		shelf.conns.Front().Value.(*conn).dropJournal()
	}
}

func (j *journal) unshelve() {
	if j.shelf != nil {
		j.shelf.conns.Remove(j.place)
		j.shelf.size -= j.size + journalCost
		j.shelf = nil
	}
}

// dropJournal stops waiting for a key. A connection that has ended is then done with.
func (c *conn) dropJournal() {
	if c.journal.dropped {
		return
	}
	if d := c.decoder; len(c.journal.entries) > 0 && !c.readable && c.stack.recognised() && c.stack.lock() != nil && len(d.overdue) < maxOverdue {
		if lock := c.stack.lock(); !lock.Retry() {
			d.overdue, c.overdue = append(d.overdue, overdue{c.String(), c.flow.first.At, lock}), true
		}
	}
	c.journal.unshelve()
	c.journal = journal{dropped: true}
	if c.ended {
		c.decoder.conclude(c)
	} else if !c.readable && c.stack.lock() != nil && !c.stack.recognised() {
		c.stack.foreign = true
	}
}

// An overdue connection has lost its journal while it lacked a key.
type overdue struct {
	name string
	at   event.Location
	lock *stream.Lock
}

func (d *Decoder) noteLateKeys() {
	for _, o := range d.overdue {
		if o.lock.Retry() {
			d.note(event.Damage, o.at, fmt.Sprintf("keys came too late to be tried on the start of the connection %s, past the limit of %d MiB or %.0f minutes "+
				"for one connection, or %d MiB for all; give them with --keylog", o.name, maxJournal>>20, keyWait.Minutes(), maxJournals>>20))
		}
	}
}

// retry reads the connection again if the key that it lacks has come.
func (c *conn) retry() {
	j := &c.journal
	if len(j.entries) == 0 || j.replays == maxReplays {
		return
	}
	mayOpen := func(lock *stream.Lock) bool { return lock != nil && lock.Retry() }
	if locks := c.stack.link.Locks; !mayOpen(locks[0]) && !mayOpen(locks[1]) {
		return
	}
	j.replays++
	c.newStack()
	for _, e := range j.entries {
		c.apply(e)
	}
	if c.ended {
		c.end(c.tcp.Closing())
	}
	if c.readable || c.stopped() {
		c.dropJournal()
	}
}

// retryAll retries the connections on the shelf, and gives up on those that began before a time.
func (s *shelf) retryAll(keysAdded bool, before time.Time) {
	for place := s.conns.Front(); place != nil; {
		c := place.Value.(*conn)
		place = place.Next()
		if keysAdded {
			c.retry()
		}
		if c.flow.first.Time.Before(before) {
			c.dropJournal()
		} else if !keysAdded {
			return
		}
	}
}
