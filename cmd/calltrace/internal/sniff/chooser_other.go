//go:build !linux

package sniff

// newChooser goes by content, since only Linux says cheaply whose a socket is.
func newChooser(int) (c chooser, release func()) { return newRecogniser(), func() {} }

// Family lists a process. Only on Linux does it list the descendants too.
func Family(pid int) []int { return []int{pid} }
