package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"io"
	"os"
	"strings"
	"testing/fstest"

	"github.com/klauspost/compress/zstd"
	"github.com/rogpeppe/go-internal/testscript"
	"github.com/ulikunitz/xz"
)

// pack ARCHIVE SOURCE makes a .zip or a .tar.zst of a folder's files, or a .xz of one file.
func pack(ts *testscript.TestScript, _ bool, args []string) {
	files := fstest.MapFS{}
	entries, _ := os.ReadDir(ts.MkAbs(args[1]))
	for _, entry := range entries {
		name := args[1] + "/" + entry.Name()
		files[name] = &fstest.MapFile{Data: []byte(ts.ReadFile(name))}
	}
	var out bytes.Buffer
	switch {
	case strings.HasSuffix(args[0], ".zip"):
		w := zip.NewWriter(&out)
		ts.Check(w.AddFS(files))
		ts.Check(w.Close())
	case strings.HasSuffix(args[0], ".tar.zst"):
		z, err := zstd.NewWriter(&out)
		ts.Check(err)
		ts.Check(tar.NewWriter(z).AddFS(files))
		ts.Check(z.Close())
	default:
		z, err := xz.NewWriter(&out)
		ts.Check(err)
		_, err = io.WriteString(z, ts.ReadFile(args[1]))
		ts.Check(err)
		ts.Check(z.Close())
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), out.Bytes(), 0o600))
}

// join TO FILE... writes the files one after the other.
func join(ts *testscript.TestScript, _ bool, args []string) {
	var text strings.Builder
	for _, name := range args[1:] {
		text.WriteString(ts.ReadFile(name))
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(text.String()), 0o600))
}
