namespace geo {
struct Vec {
    long double x, y;
    long double norm() const { return x * x + y * y; }                       /* norm */
    Vec operator+(const Vec &other) const { return {x + other.x, y + other.y}; } /* plus */
};
long double last;
template <class T> T half(T value) { return value / 2; } /* half */
long double scale(long double value) { return half(value); } /* real */
long double scale(int value) { return half(value); }         /* whole */
}

int main(int count, char **)
{
    geo::Vec a{3, 4};
    geo::last = (a + a).norm();
    geo::last += geo::scale(geo::last);
    geo::last += geo::scale(count);
}
