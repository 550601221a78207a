package textfile_test

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/textfile"
)

func wide(text string, order binary.ByteOrder, bits int) string {
	var units any = []rune(text)
	if bits == 16 {
		units = utf16.Encode([]rune(text))
	}
	b, _ := binary.Append(nil, order, units)
	return string(b)
}

func read(saved string) (string, error) {
	text, err := io.ReadAll(textfile.NewReader(strings.NewReader(saved)))
	return string(text), err
}

func TestEveryWayOfSavingGivesTheSameText(t *testing.T) {
	clean := strings.Repeat("time,size,note\n0.5,100,é€𝄞\n\n", 300)
	for _, end := range []string{"\n", "\r\n", "\r"} {
		text := strings.ReplaceAll(clean, "\n", end)
		for name, saved := range map[string]string{
			"UTF-8":         text,
			"UTF-8 BOM":     "\ufeff" + text,
			"UTF-16LE":      wide(text, binary.LittleEndian, 16),
			"UTF-16BE":      wide(text, binary.BigEndian, 16),
			"UTF-16LE BOM":  wide("\ufeff"+text, binary.LittleEndian, 16),
			"UTF-16BE BOM":  wide("\ufeff"+text, binary.BigEndian, 16),
			"UTF-16 2 BOMs": wide("\ufeff\ufeff"+text, binary.LittleEndian, 16),
			"UTF-32LE BOM":  wide("\ufeff"+text, binary.LittleEndian, 32),
			"UTF-32BE BOM":  wide("\ufeff"+text, binary.BigEndian, 32),
		} {
			got, err := io.ReadAll(textfile.NewReader(iotest.OneByteReader(strings.NewReader(saved))))
			require.NoError(t, err, "%s %q", name, end)
			assert.Equal(t, clean, string(got), "%s %q", name, end)
		}
	}
}

func TestShortAndLegacyTexts(t *testing.T) {
	for saved, want := range map[string]string{
		"":                  "",
		"a\x00":             "a",
		"\xff\xfe":          "",
		"5 \xb5s \x80 \xe9": "5 µs € é",
	} {
		got, err := read(saved)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	_, err := read("one\r\ntwo\r\nthree\x00 and more")
	require.ErrorContains(t, err, "line 3: it holds a NUL")

	longest := strings.Repeat("x", textfile.MaxLine)
	_, err = read(longest + "\n" + longest + "x")
	require.ErrorContains(t, err, "line 2: it is longer")
}

func TestAnEarlyReadErrorIsKept(t *testing.T) {
	broken := errors.New("broken")
	_, err := io.ReadAll(textfile.NewReader(io.MultiReader(strings.NewReader("a"), iotest.ErrReader(broken))))
	require.ErrorIs(t, err, broken)
}

func TestReadFile(t *testing.T) {
	name := filepath.Join(t.TempDir(), "a.toml")
	require.NoError(t, os.WriteFile(name, []byte("\ufeffa = 1\r\n"), 0o600))
	text, err := textfile.ReadFile(name, 6)
	require.NoError(t, err)
	assert.Equal(t, "a = 1\n", string(text))
	_, err = textfile.ReadFile(name, 5)
	require.ErrorContains(t, err, "a.toml: the file is larger than the limit of 5 bytes")
}

func FuzzReader(f *testing.F) {
	f.Add("\xff\xfea\x00\r\x00\n\x00")
	f.Add("a\r\n\xe9")
	f.Fuzz(func(t *testing.T, saved string) {
		text, _ := read(saved)
		require.True(t, utf8.ValidString(text))
		require.False(t, strings.ContainsAny(text, "\r\x00"))
		again, err := read(text)
		require.NoError(t, err)
		require.Equal(t, text, again)
	})
}
