module terms
  real(10) :: total
contains
  function f(x) result(y) ! f
    real(10) :: x, y
    y = log(x) / (x - 1) ! quotient
  end function
end module

subroutine show(x) ! show
  real(10) :: x
  print *, x
end subroutine

program series ! series
  use terms
  total = 0
  do i = 5, 1, -1
    total = total + f(real(i, 10)) ! sum
  end do
  call show(total)
end program
