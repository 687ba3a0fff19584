package keychain

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"forwarderd/internal/testkit"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

// testdata/pib.db was written by SQLite with pages of 512 bytes, so it has interior and overflow
// pages. It holds /id01 to /id40. All but the last have the default key k, and the first a certificate.

func TestIdentitiesSignWithTheirDefaultKeys(t *testing.T) {
	k := Keychain{Public: "testdata", Private: t.TempDir()}
	testkit.Check(t, os.Mkdir(filepath.Join(k.Private, "ndnsec-key-file"), 0o700))
	keys := []*testkit.Key{testkit.NewKey("/id01"), testkit.NewKey("/id02")}
	for _, key := range keys {
		der, err := x509.MarshalECPrivateKey(key.Private)
		testkit.Check(t, err)
		file := fmt.Sprintf("%s/ndnsec-key-file/%x.privkey", k.Private, sha256.Sum256(tlv.Append(nil, ndn.TypeName, key.KeyLocator)))
		testkit.Check(t, os.WriteFile(file, []byte(base64.StdEncoding.EncodeToString(der)+"\n"), 0o600))
	}
	identities, err := k.Identities()
	testkit.Check(t, err)
	testkit.Equal(t, "identities", len(identities), 40)
	for i, locator := range []string{"/id01/KEY/k/self/1", "/id02/KEY/k"} {
		signer, sum := identities[i].Signer, sha256.Sum256(nil)
		testkit.Equal(t, "key locator", signer.KeyLocator.String(), locator)
		testkit.Equal(t, "the signature holds", ecdsa.VerifyASN1(&keys[i].Private.PublicKey, sum[:], signer.Sign(nil)), true)
	}
	testkit.Contains(t, identities[2].Fault, "no such file")
	testkit.Contains(t, identities[39].Fault, "no default key")
}

func TestTheKeychainIsFoundAsNDNCXXFindsIt(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("NDN_CLIENT_PIB", "pib-sqlite3:/public")
	t.Setenv("NDN_CLIENT_TPM", "")
	testkit.Check(t, os.Mkdir(home+"/.ndn", 0o700))
	testkit.Check(t, os.WriteFile(home+"/.ndn/client.conf", []byte(";tpm=tpm-file:/comment\npib=pib-sqlite3:/other\ntpm = tpm-file\n"), 0o600))
	testkit.Equal(t, "found", Locate(""), Keychain{"/public", home + "/.ndn"})
	testkit.Equal(t, "given", Locate("/k"), Keychain{"/k", "/k"})
}

func FuzzDatabase(f *testing.F) {
	file, err := os.ReadFile("testdata/pib.db")
	testkit.Check(f, err)
	f.Add(file)
	f.Add(file[:len(file)/2])
	f.Fuzz(func(t *testing.T, file []byte) {
		if identities, _ := (Keychain{Private: "testdata"}).identitiesIn(file); len(identities) > len(file) {
			t.Fatalf("%d identities in %d bytes", len(identities), len(file))
		}
	})
}
