! Formatted input and output, a scratch file, extended precision, and a trapped division.
program beam
  implicit none
  real(10) :: load, span
  real(10), allocatable :: moments(:)
  integer :: i, unit

  read (*, *) load, span
  moments = [(load * i * (span - i) / 3, i = 0, int(span))]
  open (newunit=unit, status='scratch', form='unformatted')
  write (unit) moments
  rewind (unit)
  moments = 0
  read (unit) moments
  open (10, file='moments.txt')
  write (10, '(es28.20)') moments
  close (10)
  print *, sum(moments), sqrt(maxval(moments)), real(span / 7)
  flush (6)
  print *, load / moments(1)
end program
