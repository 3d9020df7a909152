package stream

// Work is counted in bytes of trial decryption.
const (
	// TraceReserve is the work that the connections of a trace share, besides what each earns.
	TraceReserve = 1 << 30
	// reserveShare is the part of what is left of the reserve that one search may take.
	reserveShare  = 32
	startCredit   = 1 << 20
	creditPerByte = 16
	trialOverhead = 256
	// keySetup is the work of deriving a key and its cipher.
	keySetup = 8 << 10
)

// Effort keeps the searches for lost counters and unnamed keys linear in the size of the input.
type Effort struct {
	reserve *int
	credit  int
	allowed int // for the current search
}

// NewEffort returns a connection's allowance, which draws on the trace's reserve when it runs out.
func NewEffort(reserve *int) Effort { return Effort{reserve: reserve, credit: startCredit} }

// Earn adds the allowance for a segment of n bytes.
func (e *Effort) Earn(n int) { e.credit += creditPerByte * (n + trialOverhead) }

// Begin starts a search, which may use only part of what is left: the next may be the one to succeed.
func (e *Effort) Begin() { e.allowed = e.credit/2 + *e.reserve/reserveShare }

// Trial reports whether the search may decrypt n more bytes.
func (e *Effort) Trial(n int) bool {
	cost := n + trialOverhead
	if cost > e.allowed {
		return false
	}
	own := min(cost, e.credit)
	e.allowed -= cost
	e.credit -= own
	*e.reserve -= cost - own
	return true
}

// Key reports whether the search may set up one more key.
func (e *Effort) Key() bool { return e.Trial(keySetup) }

// Find tries n counters from first, on a message of the given size, until open accepts one.
func (e *Effort) Find(first uint64, n, size int, open func(counter uint64) bool) (uint64, bool) {
	for counter := first; counter < first+uint64(n) && e.Trial(size); counter++ {
		if open(counter) {
			return counter, true
		}
	}
	return 0, false
}

// Windows are the counters to try for an unnamed key: each key gets a narrow one before any gets a wide one.
var Windows = [...]struct {
	First uint64
	Count int
}{{0, 8}, {8, 56}, {64, 448}, {512, 1536}, {2048, 6144}}
