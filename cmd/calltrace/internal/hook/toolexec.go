package hook

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// Toolexec runs one of the go command's tools. It hands the compiler patched copies of the few files
// that handle keys. A patch that does not fit is left out, and the build goes on.
func Toolexec(command []string, stdout, stderr io.Writer) error {
	if strings.TrimSuffix(filepath.Base(command[0]), ".exe") != "compile" {
		return run(command, stdout, stderr)
	}
	if slices.Equal(command[1:], []string{"-V=full"}) {
		// The cache goes by this answer. Were it the usual one, ordinary builds would get patched objects.
		var answer bytes.Buffer
		err := run(command, &answer, stderr)
		fmt.Fprintf(stdout, "%s+calltrace-%s\n", bytes.TrimSpace(answer.Bytes()), edition())
		return err
	}
	importPath := flagValue(command, "-p")
	p, found := patchFor(importPath)
	if !found {
		return run(command, stdout, stderr)
	}
	c := compilation{patch: p, command: command, scratch: filepath.Dir(flagValue(command, "-o"))}
	err := c.patched()
	if err == nil {
		return nil
	}
	failure := fmt.Sprintf("this version of %s %v", importPath, err)
	if c.compile(command, failure) != nil {
		if err := run(command, stdout, stderr); err != nil {
			return err // no fault of the patch
		}
	}
	fmt.Fprintf(stderr, "calltrace: %s will be missing: %s\n", p.gives.Title(), failure)
	return nil
}

func run(command []string, stdout, stderr io.Writer) error {
	tool := exec.Command(command[0], command[1:]...)
	tool.Stdin, tool.Stdout, tool.Stderr = os.Stdin, stdout, stderr
	return tool.Run()
}

func flagValue(command []string, flag string) string {
	if at := slices.Index(command, flag); at >= 0 && at+1 < len(command) {
		return command[at+1]
	}
	return ""
}

// A compilation is that of a package with a patch.
type compilation struct {
	patch
	command     []string
	scratch     string // the go command's folder for this package
	packageName string
}

func (c *compilation) patched() error {
	for i, path := range c.command {
		if !strings.HasSuffix(path, ".go") {
			continue
		}
		path, _ = filepath.Abs(path) // a failure shows when it is read
		source, err := os.ReadFile(path)
		if err != nil {
			continue
		}
		if c.packageName, source = c.apply(path, source); source == nil {
			continue
		}
		command := slices.Clone(c.command)
		command[i] = filepath.Join(c.scratch, "calltrace-patched.go")
		if os.WriteFile(command[i], source, 0o600) != nil || c.compile(command, "") != nil {
			return errors.New("does not compile with the patch to " + c.function)
		}
		return nil
	}
	return errors.New("has no " + c.function + " to patch")
}

// compile adds the patch's own file to a command. Errors in code that the user never wrote are not shown.
func (c *compilation) compile(command []string, failure string) error {
	added := filepath.Join(c.scratch, "calltrace-added.go")
	if err := os.WriteFile(added, c.addition(c.packageName, failure), 0o600); err != nil {
		return err
	}
	return run(append(slices.Clone(command), added), io.Discard, io.Discard)
}
