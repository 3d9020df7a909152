package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollector lets the heap grow by a quarter between two collections, and by at least 8 MiB. Go
// would let it double, which is too often for the usual small heap, and too much for a large one.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	const leastGrowth, leastPercent, mostPercent = 8 << 20, 25, 200
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(min(max(100*leastGrowth/(live[0].Value.Uint64()+1), leastPercent), mostPercent)))
	// The cleanup runs after the next collection.
	runtime.AddCleanup(new([64]byte), func(struct{}) { paceCollector() }, struct{}{})
}
