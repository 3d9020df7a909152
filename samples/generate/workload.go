package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/samples/internal/scenario"
	"github.com/calltrace/calltrace/samples/internal/synth"
)

// streamTo hands fill a buffered new file, and reports any write error at the end.
func streamTo(dir, name string, fill func(io.Writer) error) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	file, err := os.Create(filepath.Join(dir, name))
	if err != nil {
		return err
	}
	buffer := bufio.NewWriterSize(file, 1<<20)
	return errors.Join(fill(buffer), buffer.Flush(), file.Close())
}

func writeCalls(dir string, count int, seed uint64) error {
	return streamTo(dir, "capture.pcap", func(capture io.Writer) error {
		return streamTo(dir, "capture.keys", func(keys io.Writer) error {
			synth.Run(seed, synth.Output{Frame: synth.PcapWriter(capture), Keys: keys}, scenario.ManyCalls(count))
			return nil
		})
	})
}

func writeLog(dir, size string, seed uint64) error {
	limit, err := parseSize(size)
	if err != nil {
		return err
	}
	return streamTo(dir, "client.log", func(file io.Writer) error {
		log := &countingWriter{Writer: file}
		synth.Run(seed, synth.Output{Log: log}, scenario.BusyClient(func() bool { return log.count >= limit || log.failed }))
		return nil
	})
}

type countingWriter struct {
	io.Writer
	count  int64
	failed bool
}

func (w *countingWriter) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	w.count += int64(n)
	w.failed = err != nil
	return n, err
}

// parseSize reads a number of bytes with an optional K, M or G (powers of 1024).
func parseSize(text string) (int64, error) {
	digits, shift := text, 0
	for i, unit := range []string{"K", "M", "G"} {
		if number, ok := strings.CutSuffix(strings.ToUpper(text), unit); ok {
			digits, shift = number, 10*(i+1)
		}
	}
	n, err := strconv.ParseInt(digits, 10, 32)
	if err != nil || n <= 0 {
		return 0, fmt.Errorf("-log-size %q is not a size such as 20M or 1G", text)
	}
	return n << shift, nil
}
