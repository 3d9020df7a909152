package synth

import (
	"fmt"

	"go.mau.fi/whatsmeow/types"
)

// Account is a made-up WhatsApp user.
type Account struct {
	Name string
	// Phone and LID are the account's two numbers, without a server.
	Phone, LID string
	// Devices lists the device numbers that ring; 0 is the phone.
	Devices []uint16
}

var (
	firstNames = []string{"Amara", "Bruno", "Chiara", "Dmitri", "Esther", "Farid", "Greta", "Hiroshi"}
	lastNames  = []string{"Example", "Sample", "Testwood", "Mockford", "Dummett"}
)

// NewAccount makes up a user with a phone and the given linked devices.
func (w *World) NewAccount(linked ...uint16) *Account {
	w.accounts++
	name := firstNames[w.rand.IntN(len(firstNames))] + " " + lastNames[w.rand.IntN(len(lastNames))]
	return &Account{
		Name:    w.identity(name),
		Phone:   w.identity(fmt.Sprintf("1555%04d%03d", w.rand.IntN(1e4), w.accounts%1e3)),
		LID:     w.identity(fmt.Sprintf("555%06d%06d", w.rand.IntN(1e6), w.accounts%1e6)),
		Devices: append([]uint16{0}, linked...),
	}
}

// JID returns the LID address of one of the account's devices.
func (a *Account) JID(device uint16) types.JID {
	return types.JID{User: a.LID, Device: device, Server: types.HiddenUserServer}
}

// PhoneJID returns the phone-number address of one of the account's devices.
func (a *Account) PhoneJID(device uint16) types.JID {
	return types.JID{User: a.Phone, Device: device, Server: types.DefaultUserServer}
}

// ParticipantID spells a device the way that SSRCs and SRTP keys are derived
// from it: with the device number even when that is 0.
func ParticipantID(device types.JID) string {
	return fmt.Sprintf("%s:%d@%s", device.User, device.Device, device.Server)
}
