package correlate

import (
	"cmp"
	"slices"
)

// openRuns is how many runs of missing packets a late one can still shorten.
const openRuns = 32

// A lossRun is the missing indexes from first up to end, with the packet that showed them missing.
type lossRun struct {
	first, end int64
	at         Mark
}

// lossRuns follows the runs of packets that have not come.
type lossRuns struct {
	recent []lossRun
	// longest and earliest sum up the runs that are no longer recent.
	longest  int
	earliest Mark
}

func (l *lossRuns) open(run lossRun) {
	if run.first < run.end {
		l.recent = append(l.recent, run)
	}
	l.trim()
}

// fill takes a late packet out of its run, which may split it.
func (l *lossRuns) fill(index int64) {
	i := slices.IndexFunc(l.recent, func(run lossRun) bool { return run.first <= index && index < run.end })
	if i < 0 {
		return
	}
	run := l.recent[i]
	l.recent = slices.Replace(l.recent, i, i+1, lossRun{run.first, index, run.at}, lossRun{index + 1, run.end, run.at})
	l.recent = slices.DeleteFunc(l.recent, func(run lossRun) bool { return run.first == run.end })
	l.trim()
}

func (l *lossRuns) trim() {
	if len(l.recent) > openRuns {
		oldest := l.recent[0]
		l.longest, l.earliest = max(l.longest, int(oldest.end-oldest.first)), cmp.Or(l.earliest, oldest.at)
		l.recent = slices.Delete(l.recent, 0, 1)
	}
}

// summary returns the length of the longest run, and where the first one showed.
func (l *lossRuns) summary() (longest int, first Mark) {
	longest, first = l.longest, l.earliest
	for _, run := range l.recent {
		longest = max(longest, int(run.end-run.first))
	}
	if first.IsZero() && len(l.recent) > 0 {
		first = l.recent[0].at
	}
	return longest, first
}
