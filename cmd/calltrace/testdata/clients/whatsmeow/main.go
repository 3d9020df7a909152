// Whatsmeow answers one call of the mock, with its log off. It knows nothing of calltrace.
package main

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/pion/dtls/v3"
	"github.com/pion/sctp"
	"github.com/pion/stun/v2"
	"go.mau.fi/whatsmeow"
	wa "go.mau.fi/whatsmeow/binary"
	"go.mau.fi/whatsmeow/store"
	"go.mau.fi/whatsmeow/types"
	"go.mau.fi/whatsmeow/types/events"
	"go.mau.fi/whatsmeow/util/keys"

	"clients/media"
)

func main() {
	var mock struct {
		URL  string
		Root []byte
	}
	media.Check(json.Unmarshal(media.Must(os.ReadFile(os.Args[1])), &mock))
	whatsmeow.WACertPubKey = [32]byte(mock.Root)

	device := *store.NoopDevice
	device.ID, device.NoiseKey = &types.JID{User: "15550000001", Device: 7, Server: types.DefaultUserServer}, keys.NewKeyPair()
	client := whatsmeow.NewClient(&device, nil)
	client.MessengerConfig = &whatsmeow.MessengerConfig{WebsocketURL: mock.URL} // whatsmeow's one setting for another server
	client.EnableAutoReconnect = false

	ctx, hangUp := context.WithTimeout(context.Background(), time.Minute)
	client.AddEventHandler(func(event any) {
		switch event := event.(type) {
		case *events.CallOffer:
			go answer(ctx, client, event)
		case *events.CallTerminate:
			fmt.Println("the caller hung up")
			hangUp()
		}
	})
	media.Check(client.Connect())
	<-ctx.Done()
	time.Sleep(200 * time.Millisecond) // for the ack
	client.Disconnect()
}

func answer(ctx context.Context, client *whatsmeow.Client, offer *events.CallOffer) {
	time.Sleep(100 * time.Millisecond)
	for _, action := range []string{"preaccept", "accept"} {
		media.Check(client.DangerousInternals().SendNode(ctx, wa.Node{
			Tag: "call", Attrs: wa.Attrs{"to": offer.From, "id": client.GenerateMessageID()},
			Content: []wa.Node{{
				Tag: action, Attrs: wa.Attrs{"call-id": offer.CallID, "call-creator": offer.CallCreator},
				Content: []wa.Node{{Tag: "audio", Attrs: wa.Attrs{"enc": "opus", "rate": "16000"}}, {Tag: "encopt", Attrs: wa.Attrs{"keygen": "2"}}},
			}},
		}))
	}
	content := func(path ...string) []byte { return offer.Data.GetChildByTag(path...).Content.([]byte) }
	address := content("relay", "te2")
	relay := &net.UDPAddr{IP: address[:4], Port: int(binary.BigEndian.Uint16(address[4:]))}
	secure := media.Must(dtls.ClientWithOptions(media.Must(net.ListenUDP("udp", nil)), relay, dtls.WithInsecureSkipVerify(true)))
	channel := media.Open(media.Must(sctp.ClientWithOptions(sctp.WithNetConn(secure), sctp.WithLoggerFactory(media.Quiet))))
	media.Must(channel.Write(stun.MustBuild(stun.NewType(stun.MethodAllocate, stun.ClassRequest), stun.TransactionID,
		stun.RawAttribute{Type: 0x4000, Value: content("relay", "token")}, stun.MessageIntegrity(content("relay", "key"))).Raw))
	media.Speak(ctx, channel, offer.CallID, client.Store.LID.String(), media.CallKey(content("enc")))
}
