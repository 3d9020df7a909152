package playback

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/audio"
	"github.com/calltrace/calltrace/decode/internal/event"
)

const (
	wavHeaderSize = 44
	sampleSize    = 2
)

var errNoAudio = errors.New("it has no frame of audio")

// IsCELT reports whether an MLow stream is all CELT frames, which an Opus decoder can take, and comfort noise.
func (r *Recording) IsCELT() bool {
	escaped := func(p packet) bool { return audio.Unescape(p.payload) != nil }
	return slices.ContainsFunc(r.packets, escaped) &&
		!slices.ContainsFunc(r.packets, func(p packet) bool { return audio.ReadMLow(p.payload).Audible && !escaped(p) })
}

// A placed is an Opus packet with its place in the sound, in samples.
type placed struct {
	payload       []byte
	start, length int64
}

// place lays the packets out by their timestamps, and never one over another.
func (r *Recording) place(codec event.AudioCodec) (all []placed, end int64) {
	packets := r.inOrder()
	var at int64
	for i := range packets {
		p := &packets[i]
		if i > 0 {
			rate := int64(audio.SampleRate)
			if p.kind == event.OpusType {
				rate = 48000
			}
			at += ticksBetween(&packets[i-1], p, rate) * audio.SampleRate / rate
		}
		payload := p.payload
		if codec == event.MLow {
			payload = audio.Unescape(payload)
		}
		if len(payload) > 0 {
			length := int64(audio.ReadOpus(payload).Duration * audio.SampleRate / time.Second)
			all = append(all, placed{payload, max(at, end), length})
			end = max(at, end) + length
		}
	}
	return all, end
}

// WriteWAV decodes Opus, or MLow that IsCELT, to 16 kHz mono from the first packet on. Losses and pauses are silence.
func (r *Recording) WriteWAV(out io.Writer, codec event.AudioCodec) (Written, error) {
	packets, samples := r.place(codec)
	switch {
	case samples == 0:
		return Written{}, errNoAudio
	case samples*sampleSize > math.MaxUint32-wavHeaderSize:
		return Written{}, errors.New("it is too long for a WAV file")
	}
	w := bufio.NewWriter(out)
	if _, err := w.Write(wavHeader(uint32(samples * sampleSize))); err != nil {
		return Written{}, err
	}
	written := Written{Duration: time.Duration(samples) * time.Second / audio.SampleRate}
	decoder := audio.NewDecoder()
	var at int64
	for _, p := range packets {
		sound := decoder.Decode(p.payload)
		if int64(len(sound)) != p.length || p.length == 0 {
			written.Skipped++
			continue
		}
		if err := errors.Join(writeSilence(w, p.start-at), binary.Write(w, binary.LittleEndian, sound)); err != nil {
			return written, err
		}
		written.Frames++
		at = p.start + p.length
	}
	if err := writeSilence(w, samples-at); err != nil {
		return written, err
	}
	return written, w.Flush()
}

func writeSilence(w io.Writer, samples int64) (err error) {
	var zeros [4096]byte
	for size := samples * sampleSize; size > 0 && err == nil; size -= int64(len(zeros)) {
		_, err = w.Write(zeros[:min(size, int64(len(zeros)))])
	}
	return err
}

func wavHeader(dataSize uint32) []byte {
	const formatSize, pcm, mono = 16, 1, 1
	le := binary.LittleEndian
	header := le.AppendUint32([]byte("RIFF"), wavHeaderSize-8+dataSize)
	header = le.AppendUint32(append(header, "WAVEfmt "...), formatSize)
	header = le.AppendUint16(le.AppendUint16(header, pcm), mono)
	header = le.AppendUint32(le.AppendUint32(header, audio.SampleRate), audio.SampleRate*sampleSize)
	header = le.AppendUint16(le.AppendUint16(header, sampleSize), 8*sampleSize)
	return le.AppendUint32(append(header, "data"...), dataSize)
}

// WriteMLow writes the frames for meowcaller's decoder: "MLW1", then each after its length. That format has no pauses.
func (r *Recording) WriteMLow(out io.Writer) (written Written, err error) {
	file := []byte("MLW1")
	for _, p := range r.inOrder() {
		for frame := range audio.MLowFrames(p.payload) {
			file = append(binary.LittleEndian.AppendUint16(file, uint16(len(frame))), frame...)
			written.Frames++
			written.Duration += audio.ReadMLow(frame).Duration
		}
	}
	if written.Frames == 0 {
		return written, errNoAudio
	}
	_, err = out.Write(file)
	return written, err
}
