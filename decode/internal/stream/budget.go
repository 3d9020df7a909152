package stream

// The cost of a search is counted in bytes of trial decryption.
const (
	// TraceReserve is the budget that all the connections of a trace share, on top of their own.
	TraceReserve = 1 << 30
	// One search may take 1/reserveShare of what is left of the reserve.
	reserveShare  = 32
	startCredit   = 1 << 20
	creditPerByte = 16
	trialOverhead = 256
	// keySetup is the cost of deriving a key and its cipher.
	keySetup = 8 << 10
)

// A Budget limits the trial decryptions that look for a lost counter or an unnamed key, so that
// their cost stays linear in the size of the input.
type Budget struct {
	reserve *int
	credit  int
	allowed int // for the current search
}

// NewBudget returns a connection's budget, which draws on the trace's reserve when it runs out.
func NewBudget(reserve *int) Budget { return Budget{reserve: reserve, credit: startCredit} }

// Refill adds the credit for a segment of n bytes.
func (b *Budget) Refill(n int) { b.credit += creditPerByte * (n + trialOverhead) }

// Begin starts a search, which may use only part of what is left: the next may be the one to succeed.
func (b *Budget) Begin() { b.allowed = b.credit/2 + *b.reserve/reserveShare }

// Spend reports whether the search may decrypt n more bytes, and if so charges for them.
func (b *Budget) Spend(n int) bool {
	cost := n + trialOverhead
	if cost > b.allowed {
		return false
	}
	own := min(cost, b.credit)
	b.allowed -= cost
	b.credit -= own
	*b.reserve -= cost - own
	return true
}

// SpendOnKey is Spend for setting up one more key.
func (b *Budget) SpendOnKey() bool { return b.Spend(keySetup) }

// Find tries n counters from first, on a message of the given size, until open accepts one.
func (b *Budget) Find(first uint64, n, size int, open func(counter uint64) bool) (uint64, bool) {
	for counter := first; counter < first+uint64(n) && b.Spend(size); counter++ {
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
