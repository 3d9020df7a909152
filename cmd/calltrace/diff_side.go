package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// A sideReader fills one side of a diff.
type sideReader struct {
	input decode.Options
	rules rules.Options
	side  *render.Side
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
	complainOfUnlisted(ctx, folder)
	var files []string
	for _, path := range decode.Files(ctx, folder) {
		if saved, err := r.saved(path); err != nil {
			return err
		} else if !saved {
			files = append(files, path)
		}
	}
	var err error
	used := map[string]bool{}
	for _, paths := range decode.Split(ctx, files, r.input) {
		for _, path := range paths {
			used[path] = true
		}
		err = errors.Join(err, r.trace(ctx, paths...))
	}
	if rest := len(files) - len(used); rest > 0 && len(used) > 0 {
		complain("passed over " + timeline.Count(rest, "file") + " that held no capture, log or report")
	}
	return err
}

func (r sideReader) trace(ctx context.Context, paths ...string) error {
	analysis, err := rules.Analyze(ctx, paths, rules.AnalyzeOptions{
		Options: r.rules, Input: r.input,
		Each: func(call rules.Judged) error { return r.side.Add(call.Timeline, call.Verdict) },
	})
	// One of a side's traces may have no call. The side as a whole is checked later.
	if r.side.EndTrace(analysis.Inputs, analysis.Notes); errors.Is(err, rules.ErrNoCall) {
		return nil
	}
	return err
}
