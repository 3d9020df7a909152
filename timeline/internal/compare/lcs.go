package compare

import "slices"

// maxCells bounds the table of one alignment. Past it, only a common start and end are aligned.
const maxCells = maxSteps * maxSteps

// A link joins an item of the old sequence to one of the new.
type link struct{ old, new int }

// common returns the heaviest common subsequence of two sequences of n and m items. weight is 0
// for items that differ.
func common(n, m int, weight func(i, j int) int32) []link {
	var links []link
	start, end := 0, 0
	for ; start < min(n, m) && weight(start, start) > 0; start++ {
		links = append(links, link{start, start})
	}
	for start+end < min(n, m) && weight(n-1-end, m-1-end) > 0 {
		end++
	}
	if rows, columns := n-start-end, m-start-end; rows*columns <= maxCells {
		for _, l := range heaviest(rows, columns, func(i, j int) int32 { return weight(start+i, start+j) }) {
			links = append(links, link{start + l.old, start + l.new})
		}
	}
	for ; end > 0; end-- {
		links = append(links, link{n - end, m - end})
	}
	return links
}

func heaviest(n, m int, weight func(i, j int) int32) []link {
	table := make([]int32, (n+1)*(m+1))
	best := func(i, j int) *int32 { return &table[i*(m+1)+j] }
	for i := n - 1; i >= 0; i-- {
		for j := m - 1; j >= 0; j-- {
			*best(i, j) = max(*best(i+1, j), *best(i, j+1), *best(i+1, j+1)+weight(i, j))
		}
	}
	var links []link
	for i, j := 0, 0; i < n && j < m; {
		switch w := weight(i, j); {
		case w > 0 && *best(i, j) == *best(i+1, j+1)+w:
			links = append(links, link{i, j})
			i, j = i+1, j+1
		case *best(i, j) == *best(i+1, j):
			i++
		default:
			j++
		}
	}
	return links
}

func oneIf(condition bool) int32 {
	if condition {
		return 1
	}
	return 0
}

// diffLines marks each line with "-", "+" or " ". Of a long text it keeps only what is near a change.
func diffLines(before, after []string) []string {
	const shownWhole, context = 12, 2
	var lines []string
	i, j := 0, 0
	links := common(len(before), len(after), func(i, j int) int32 { return oneIf(before[i] == after[j]) })
	for _, l := range append(links, link{len(before), len(after)}) {
		for ; i < l.old; i++ {
			lines = append(lines, "-"+before[i])
		}
		for ; j < l.new; j++ {
			lines = append(lines, "+"+after[j])
		}
		if i < len(before) {
			lines, i, j = append(lines, " "+before[i]), i+1, j+1
		}
	}
	if len(lines) <= shownWhole {
		return lines
	}
	var kept []string
	for i, line := range lines {
		near := false
		for _, other := range lines[max(0, i-context):min(len(lines), i+context+1)] {
			near = near || other[0] != ' '
		}
		if near {
			kept = append(kept, line)
		} else if len(kept) == 0 || kept[len(kept)-1] != " "+masked {
			kept = append(kept, " "+masked)
		}
	}
	return kept
}

// A matching joins items of two sequences one to one. An item that has no partner has none.
type matching struct{ ofOld, ofNew []int }

const none = -1

func newMatching(n, m int) matching {
	return matching{slices.Repeat([]int{none}, n), slices.Repeat([]int{none}, m)}
}

func (m matching) join(i, j int) { m.ofOld[i], m.ofNew[j] = j, i }

// joinBy joins, in order, the unmatched items that have the same key. It leaves those whose key is "".
func (m matching) joinBy(oldKey, newKey func(int) string) {
	waiting := map[string][]int{}
	for j, partner := range m.ofNew {
		if key := newKey(j); partner == none && key != "" {
			waiting[key] = append(waiting[key], j)
		}
	}
	for i, partner := range m.ofOld {
		if key := oldKey(i); partner == none && len(waiting[key]) > 0 {
			m.join(i, waiting[key][0])
			waiting[key] = waiting[key][1:]
		}
	}
}
