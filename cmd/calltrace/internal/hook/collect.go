package hook

import (
	"bufio"
	"encoding/hex"
	"errors"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/calltrace/calltrace/cmd/calltrace/internal/sniff"
)

// A Secret is one of the things that open a capture.
type Secret string

// The secrets, as the hooks name them.
const (
	TLS         Secret = "tls"
	Noise       Secret = "noise"
	DataChannel Secret = "channel"
	CallKey     Secret = "callkey"
)

// Secrets lists them from the outermost in.
var Secrets = []Secret{TLS, Noise, DataChannel, CallKey}

// Title names a secret in a sentence.
func (s Secret) Title() string {
	return map[Secret]string{TLS: "TLS keys", Noise: "Noise keys", DataChannel: "the data channel", CallKey: "call keys"}[s]
}

// A Yield is what the hooks got.
type Yield struct {
	// Hooked is true if they ran in some process.
	Hooked bool
	Got    map[Secret]bool
	// Failed says why a hook did not work.
	Failed map[Secret]string
	// Channels are those whose keys cannot be had, and whose messages were copied instead.
	Channels []*sniff.Channel
}

// maxNote holds a data channel's largest message, in hex.
const maxNote = 1 << 20

// Collect completes the key log, once the client has ended.
func (h *Hooks) Collect() (Yield, error) {
	c := collector{
		Yield: Yield{Got: map[Secret]bool{}, Failed: map[Secret]string{}},
		dtls:  map[string]bool{}, calls: map[string]*callKeys{}, channels: map[string]*sniff.Channel{},
	}
	err := errors.Join(h.eachNote(c.note), appendLines(h.keyLog, c.keyLines), eachLine(h.keyLog, c.key))
	h.channels = c.channels
	return c.Yield, err
}

// Messages hands over those of the Channels that Collect found.
func (h *Hooks) Messages(each func(sniff.Message)) error {
	return h.eachNote(func(n note) {
		if (n.kind == "sent" || n.kind == "received") && len(n.values) == 2 && h.channels[n.channel()] != nil {
			each(sniff.Message{Channel: h.channels[n.channel()], Time: n.time, Sent: n.kind == "sent", Data: unhex(n.values[1])})
		}
	})
}

// Close removes the notes, and the key log if it is empty.
func (h *Hooks) Close() (err error) {
	if info, statErr := os.Stat(h.keyLog); statErr == nil && info.Size() == 0 {
		err = os.Remove(h.keyLog)
	}
	return errors.Join(err, os.Remove(h.notes))
}

// A note is the line "MICROSECONDS PROCESS KIND VALUE...". A process that was killed may have left half of one.
type note struct {
	time          time.Time
	process, kind string
	values        []string
}

func (n note) channel() string { return n.process + " " + n.values[0] }

func (h *Hooks) eachNote(read func(note)) error {
	return eachLine(h.notes, func(words []string) {
		if len(words) >= 3 {
			micros, _ := strconv.ParseInt(words[0], 10, 64)
			read(note{time.UnixMicro(micros), words[1], words[2], words[3:]})
		}
	})
}

type collector struct {
	Yield
	dtls     map[string]bool      // client randoms
	calls    map[string]*callKeys // by process
	channels map[string]*sniff.Channel
	keyLines []string
}

func (c *collector) note(n note) {
	if c.calls[n.process] == nil {
		c.calls[n.process] = &callKeys{}
	}
	switch count := len(n.values); {
	case n.kind == "hooked":
		c.Hooked = true
	case n.kind == "missing" && count > 1:
		c.Failed[Secret(n.values[0])] = strings.Join(n.values[1:], " ")
	case n.kind == "dtls" && count == 1:
		c.dtls[n.values[0]] = true
	case n.kind == "call" && count == 1:
		c.calls[n.process].sawID(string(unhex(n.values[0])), n.time)
	case n.kind == "callkey" && count == 1 && len(unhex(n.values[0])) == 32:
		for _, id := range c.calls[n.process].sawKey(n.values[0], n.time) {
			c.keyLines = append(c.keyLines, "WA_CALL_KEY "+id+" "+n.values[0])
		}
	case n.kind == "channel" && count > 1:
		if relay, err := netip.ParseAddrPort(n.values[1]); err == nil {
			channel := &sniff.Channel{Relay: relay, Locals: addresses(n.values[2:])}
			c.channels[n.channel()], c.Channels, c.Got[DataChannel] = channel, append(c.Channels, channel), true
		}
	}
}

func (c *collector) key(words []string) {
	switch {
	case len(words) < 3 || words[0] == "#":
	case words[0] == "WA_NOISE_KEYS":
		c.Got[Noise] = true
	case words[0] == "WA_CALL_KEY":
		c.Got[CallKey] = true
	case c.dtls[words[1]]:
		c.Got[DataChannel] = true
	default:
		c.Got[TLS] = true
	}
}

func unhex(text string) []byte {
	data, _ := hex.DecodeString(text) // as far as it goes
	return data
}

func addresses(words []string) (all []netip.AddrPort) {
	for _, word := range words {
		if address, err := netip.ParseAddrPort(word); err == nil {
			all = append(all, address)
		}
	}
	return all
}

func eachLine(path string, read func(words []string)) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	lines := bufio.NewScanner(file)
	lines.Buffer(nil, maxNote)
	for lines.Scan() {
		read(strings.Fields(lines.Text()))
	}
	return lines.Err()
}

func appendLines(path string, lines []string) error {
	if len(lines) == 0 {
		return nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteString(strings.Join(lines, "\n") + "\n")
	return errors.Join(err, file.Close())
}
