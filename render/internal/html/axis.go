package html

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/calltrace/calltrace/render/internal/model"
)

// An axis is the stretch of a call that its plots share. Places on it are in percent, so that the
// plots fit any width while their text keeps its size.
type axis struct{ start, end model.Millis }

const (
	// runeShare is the share of the axis that a letter takes in the narrowest page, in percent.
	runeShare = 1.15
	// markLine is the height of a line of marks, in pixels.
	markLine = 17
	maxTicks = 10
)

func (a *axis) include(moments ...model.Millis) {
	for _, at := range moments {
		a.start, a.end = min(a.start, at), max(a.end, at)
	}
}

func (a axis) holds(at model.Millis) bool { return at >= a.start && at <= a.end }

func (a axis) x(at model.Millis) float64 { return 100 * float64((at-a.start)/(a.end-a.start)) }

func (a axis) percent(at model.Millis) string { return number(a.x(at)) + "%" }

func number(value float64) string {
	return strconv.FormatFloat(math.Round(value*100)/100, 'f', -1, 64)
}

func textShare(text string) float64 { return runeShare * float64(utf8.RuneCountInString(text)+2) }

// A band is a stretch of the axis. Its label is left out where it would not fit.
type band struct{ X, Width, Middle, Label, Title string }

func (a axis) band(from, to model.Millis, label string) band {
	width := a.x(to) - a.x(from)
	b := band{X: a.percent(from), Width: number(max(width, 0.15)) + "%", Middle: a.percent((from + to) / 2)}
	b.Title = fmt.Sprintf("%s, %s to %s", label, model.Offset(&from, 1), model.Offset(&to, 1))
	// Most pages are wider than the narrowest, and a label that overhangs its band can still be read.
	if width >= textShare(label)*2/3 {
		b.Label = label
	}
	return b
}

type tick struct{ X, Label string }

func (a axis) ticks() []tick {
	const second, minute = 1000, 60_000
	step := model.Millis(100)
	for _, step = range []model.Millis{100, 200, 500, second, 2 * second, 5 * second, 10 * second, 20 * second, minute, 2 * minute, 5 * minute, 10 * minute, 30 * minute} {
		if a.end-a.start <= maxTicks*step {
			break
		}
	}
	for a.end-a.start > maxTicks*step {
		step *= 2
	}
	var ticks []tick
	for n := int(math.Ceil(float64(a.start / step))); model.Millis(n)*step <= a.end; n++ {
		at := model.Millis(n) * step
		label := number(float64(at/second)) + " s"
		if step >= minute {
			label = number(float64(at/minute)) + " min"
		}
		ticks = append(ticks, tick{a.percent(at), label})
	}
	return ticks
}

// A mark is a moment that is drawn across all plots: a turning point of the call, or a finding.
type mark struct {
	at model.Millis
	// Severity is empty for a turning point.
	Label, Title, Severity string
	Step                   *int
	X                      string
	// Y is the baseline of the label, which is Before its line where there is no room after it.
	Y      int
	Before bool
}

// place puts each mark's label on the first line where it covers no other, and returns the height of all lines.
func (a axis) place(marks []mark) int {
	slices.SortStableFunc(marks, func(x, y mark) int { return cmp.Compare(x.at, y.at) })
	var taken []float64
	for i := range marks {
		m := &marks[i]
		left, width := a.x(m.at), textShare(m.Label)
		if m.Before = left+width > 100; m.Before {
			left -= width
		}
		line := slices.IndexFunc(taken, func(end float64) bool { return end <= left })
		if line < 0 {
			line, taken = len(taken), append(taken, 0)
		}
		taken[line] = left + width
		m.X, m.Y = a.percent(m.at), (line+1)*markLine-4
	}
	return len(taken)*markLine + 2
}
