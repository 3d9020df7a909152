// Package samples holds small generated captures and logs to try calltrace on, and the tests that
// run the whole analysis over scripted calls. It exports nothing.
package samples
