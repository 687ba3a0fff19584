// Package keychain reads the identities and private keys that ndnsec keeps.
package keychain

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"forwarderd/internal/eckey"
	"forwarderd/internal/textfile"
	"forwarderd/internal/tlv"
	"forwarderd/ndn"
)

const maxDatabase, maxTextFile = 64 << 20, 64 << 10

// Keychain names the folders of the public part, pib.db, and of the private one, ndnsec-key-file.
type Keychain struct{ Public, Private string }

// Locate returns the keychain in a folder, or for "" the one that ndn-cxx would use.
func Locate(folder string) Keychain {
	if folder != "" {
		return Keychain{folder, folder}
	}
	usual := filepath.Join(os.Getenv("HOME"), ".ndn")
	settings := clientSettings(usual, "/usr/local/etc/ndn", "/etc/ndn")
	folderOf := func(variable, key string) string {
		_, folder, _ := strings.Cut(cmp.Or(os.Getenv(variable), settings[key]), ":")
		return cmp.Or(folder, usual)
	}
	return Keychain{folderOf("NDN_CLIENT_PIB", "pib"), folderOf("NDN_CLIENT_TPM", "tpm")}
}

// clientSettings reads the first client.conf in some folders.
func clientSettings(folders ...string) map[string]string {
	settings := map[string]string{}
	for _, folder := range folders {
		text, err := textfile.ReadText(filepath.Join(folder, "client.conf"), maxTextFile)
		if err != nil {
			continue
		}
		for line := range strings.Lines(string(text)) {
			key, value, _ := strings.Cut(line, "=")
			settings[strings.TrimSpace(key)] = strings.TrimSpace(value)
		}
		break
	}
	return settings
}

func (k Keychain) database() string { return filepath.Join(k.Public, "pib.db") }

// Modified returns when the identities last changed, or zero if there are none.
func (k Keychain) Modified() time.Time {
	info, err := os.Stat(k.database())
	if err != nil {
		return time.Time{}
	}
	return info.ModTime()
}

// Identity is a name and its default key.
type Identity struct {
	Name   ndn.Name
	Signer ndn.Signer
	// Fault says why there is no Signer.
	Fault error
}

// Identities returns the identities in canonical order.
func (k Keychain) Identities() ([]Identity, error) {
	file, err := textfile.Read(k.database(), maxDatabase)
	if err != nil {
		return nil, err
	}
	identities, err := k.identitiesIn(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", k.database(), err)
	}
	return identities, nil
}

func (k Keychain) identitiesIn(file []byte) (identities []Identity, _ error) {
	db, err := openDatabase(file)
	if err != nil {
		return nil, err
	}
	names, namesErr := db.table("identities")
	keys, keysErr := db.table("keys")
	certificates, certificatesErr := db.table("certificates")
	if err := cmp.Or(namesErr, keysErr, certificatesErr); err != nil {
		return nil, err
	}
	keyOf, certificateOf := defaults(keys), defaults(certificates)
	for _, r := range names {
		name, ok := nameIn(r.bytes(1))
		if !ok {
			return nil, errDamaged
		}
		key := keyOf[r.id]
		signer, fault := k.signer(key.bytes(nameColumn))
		if locator, ok := nameIn(certificateOf[key.id].bytes(nameColumn)); ok {
			signer.KeyLocator = locator
		}
		identities = append(identities, Identity{name, signer, fault})
	}
	slices.SortFunc(identities, func(a, b Identity) int { return a.Name.Compare(b.Name) })
	return identities, nil
}

// The columns that the tables of keys and of certificates have in common.
const ownerColumn, nameColumn, defaultColumn = 1, 2, 4

// defaults returns each owner's default row.
func defaults(rows []row) map[uint64]row {
	byOwner := map[uint64]row{}
	for _, r := range rows {
		if r.number(defaultColumn) == 1 {
			byOwner[r.number(ownerColumn)] = r
		}
	}
	return byOwner
}

func nameIn(element []byte) (ndn.Name, bool) {
	value, found := tlv.Find(element, ndn.TypeName)
	name, err := ndn.NameFromValue(value)
	return name.Clone(), found && err == nil
}

// signer reads a private key, whose file is named for the hash of its encoded name.
func (k Keychain) signer(encodedName []byte) (ndn.Signer, error) {
	name, ok := nameIn(encodedName)
	if !ok {
		return ndn.Signer{}, errors.New("it has no default key")
	}
	path := filepath.Join(k.Private, "ndnsec-key-file", fmt.Sprintf("%x.privkey", sha256.Sum256(encodedName)))
	text, err := textfile.Read(path, maxTextFile)
	if err != nil {
		return ndn.Signer{}, err
	}
	der, _ := base64.StdEncoding.DecodeString(string(bytes.Join(bytes.Fields(text), nil)))
	private, kind := parsePrivate(der)
	if private == nil {
		return ndn.Signer{}, fmt.Errorf("%s is not an ECDSA or RSA private key", path)
	}
	return ndn.Signer{Type: kind, KeyLocator: name, Sign: func(covered []byte) []byte {
		sum := sha256.Sum256(covered)
		signature, _ := private.Sign(rand.Reader, sum[:], crypto.SHA256) // an empty one is refused like any other
		return signature
	}}, nil
}

func parsePrivate(der []byte) (crypto.Signer, ndn.SignatureType) {
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, ndn.SignatureECDSA
	}
	if key, err := eckey.ParsePrivate(der); err == nil {
		return key, ndn.SignatureECDSA
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, ndn.SignatureRSA
	}
	switch key, _ := x509.ParsePKCS8PrivateKey(der); key := key.(type) {
	case *ecdsa.PrivateKey:
		return key, ndn.SignatureECDSA
	case *rsa.PrivateKey:
		return key, ndn.SignatureRSA
	}
	return nil, 0
}
