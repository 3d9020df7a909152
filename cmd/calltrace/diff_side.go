package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
)

// A sideReader fills one side of a diff.
type sideReader struct {
	analysis
	side *render.Side
}

func (r sideReader) read(ctx context.Context, path string) error {
	if path == "-" {
		return r.stream(ctx, "standard input", os.Stdin)
	}
	info, err := os.Stat(path)
	switch {
	case err == nil && info.IsDir():
		return r.folder(ctx, path)
	case err == nil && !info.Mode().IsRegular():
		pipe, err := os.Open(path)
		if err != nil {
			return err
		}
		defer func() { _ = pipe.Close() }()
		return r.stream(ctx, path, pipe)
	}
	if saved, err := r.saved(path); saved {
		return err
	}
	return r.trace(ctx, path)
}

// stream reads what can be read only once, and so replays the start of it if that is no report.
func (r sideReader) stream(ctx context.Context, name string, pipe io.Reader) error {
	var head bytes.Buffer
	if saved, err := r.side.AddSaved(io.TeeReader(pipe, &head)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	} else if saved {
		return nil
	}
	r.input.Stdin = io.MultiReader(&head, pipe)
	return r.trace(ctx, "-")
}

// saved takes a file if it is a report. One that cannot be opened is left for trace to explain.
func (r sideReader) saved(path string) (isReport bool, err error) {
	if file, openErr := os.Open(path); openErr == nil {
		defer func() { _ = file.Close() }()
		if isReport, err = r.side.AddSaved(file); err != nil {
			err = fmt.Errorf("%s: %w", path, err)
		}
	}
	return isReport, err
}

func (r sideReader) folder(ctx context.Context, folder string) error {
	var files []string
	for _, path := range decode.Files(ctx, folder) {
		if saved, err := r.saved(path); err != nil {
			return err
		} else if !saved {
			files = append(files, path)
		}
	}
	var err error
	for _, paths := range decode.Split(ctx, files, r.input) {
		err = errors.Join(err, r.trace(ctx, paths...))
	}
	return err
}

func (r sideReader) trace(ctx context.Context, paths ...string) error {
	trace := decode.Open(ctx, paths, r.input)
	defer trace.Close()
	if _, err := r.judge(trace, correlate.Options{}, func(*correlate.Call) bool { return true }, r.side.Add); err != nil {
		return err
	}
	r.side.EndTrace(trace.Inputs(), trace.Notes())
	return trace.Err()
}
