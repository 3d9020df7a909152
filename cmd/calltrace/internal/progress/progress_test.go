package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"
)

// screen returns the lines that a terminal would show.
func screen(written string) string {
	var lines []string
	for line := range strings.SplitSeq(written, "\n") {
		var shown []rune
		for pass := range strings.SplitSeq(line, "\r") {
			over := []rune(pass)
			shown = append(over, shown[min(len(over), len(shown)):]...)
		}
		lines = append(lines, strings.TrimRight(string(shown), " "))
	}
	return strings.Join(lines, "\n")
}

func TestBarMakesWayForOutput(t *testing.T) {
	var terminal strings.Builder
	bar := &Bar{terminal: &terminal, columns: 80, unit: Bytes}
	expect := func(want string) {
		t.Helper()
		bar.draw(3 * time.Second)
		if got := screen(terminal.String()); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	expect("")
	bar.Set(50e6, 100e6)
	half := strings.Repeat("█", 15) + strings.Repeat("░", 15) + "  50%  50 of 100 MB, 4s left"
	expect(half)
	fmt.Fprint(shared{bar, &terminal}, "a ")
	expect("a")
	fmt.Fprint(shared{bar, &terminal}, "row\n")
	expect("a row\n" + half)
	bar.Set(1.5e6, 0)
	expect("a row\n1.5 MB read")
	fmt.Fprint(piped{bar, io.Discard}, "for a pager")
	expect("a row\n")
}

func TestBarFitsANarrowTerminal(t *testing.T) {
	var terminal strings.Builder
	bar := &Bar{terminal: &terminal, columns: 10, unit: Files, done: 7, total: 5}
	bar.draw(time.Second)
	if got := screen(terminal.String()); got != strings.Repeat("█", 9) {
		t.Errorf("got %q", got)
	}
}

func TestNoBarWithoutATerminal(t *testing.T) {
	file, err := os.Open("progress.go")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	if Start(file, Bytes).draw(time.Hour) {
		t.Error("the bar runs on a plain file")
	}
}
