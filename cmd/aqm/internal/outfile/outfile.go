// Package outfile writes files that appear whole or not at all.
package outfile

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// maxLinks is the longest chain of symbolic links that is followed.
const maxLinks = 40

// A File is buffered output that takes its name only at Commit. Until then, any
// file of that name is left as it was.
type File struct {
	name   string // as the user gave it
	target string // where Commit moves the file; empty for a device or a pipe
	file   *os.File
	buffer *bufio.Writer
	closed bool
}

// Create starts the named file. Call it before the work that fills the file, so
// that a wrong name fails at once, and defer Close. A device or a pipe cannot be
// replaced, so it is written directly.
func Create(name string) (*File, error) {
	f := &File{name: name}
	if err := f.open(); err != nil {
		return nil, f.explain(err)
	}
	f.buffer = bufio.NewWriterSize(f.file, 64<<10)
	return f, nil
}

func (f *File) open() error {
	if f.name == "" {
		return errors.New("the name is empty")
	}
	// Opening what is there refuses a directory and a file that is read-only.
	var old fs.FileInfo
	existing, err := os.OpenFile(f.name, os.O_WRONLY|os.O_APPEND, 0)
	if err == nil {
		if old, err = existing.Stat(); err == nil && !old.Mode().IsRegular() {
			f.file = existing
			return nil
		}
		existing.Close()
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	f.target = followLinks(f.name)
	dir, _ := filepath.Split(f.target)
	f.file, err = os.OpenFile(dir+".aqm-"+rand.Text(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil && old != nil {
		_ = f.file.Chmod(old.Mode().Perm()) // some file systems have no modes
	}
	return err
}

// followLinks returns the file that name leads to, which need not exist.
func followLinks(name string) string {
	for range maxLinks {
		next, err := os.Readlink(name)
		if err != nil {
			break
		}
		if !filepath.IsAbs(next) {
			dir, _ := filepath.Split(name)
			next = dir + next
		}
		name = next
	}
	return name
}

// Write implements io.Writer.
func (f *File) Write(p []byte) (int, error) {
	n, err := f.buffer.Write(p)
	return n, f.explain(err)
}

// Commit finishes the file and gives it its name. It fails if any Write did.
func (f *File) Commit() error {
	defer f.Close()
	err := f.buffer.Flush()
	if f.target == "" {
		return f.explain(err)
	}
	if err = cmp.Or(err, f.file.Sync(), f.file.Close()); err == nil {
		err = os.Rename(f.file.Name(), f.target)
	}
	return f.explain(err)
}

// Close discards the file, unless it was committed. It does nothing to a nil
// File, so that an optional output needs no test.
func (f *File) Close() error {
	if f == nil || f.closed {
		return nil
	}
	f.closed = true
	f.file.Close()
	if f.target == "" {
		return nil
	}
	if err := os.Remove(f.file.Name()); !errors.Is(err, fs.ErrNotExist) {
		return f.explain(err)
	}
	return nil
}

// explain names the user's file in err, instead of the temporary one.
func (f *File) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %q: %w", f.name, cmp.Or(errors.Unwrap(err), err))
}

// Write makes the named file from what fill writes, unless fill fails.
func Write(name string, fill func(io.Writer) error) error {
	f, err := Create(name)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := fill(f); err != nil {
		return err
	}
	return f.Commit()
}
