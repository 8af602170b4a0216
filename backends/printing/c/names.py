"""The names that printed C must leave alone."""

_MATH = """acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh drem erf erfc exp exp10 exp2 expm1
fabs fdim finite floor fma fmax fmin fmod frexp gamma hypot ilogb isinf isnan j0 j1 jn ldexp lgamma llrint llround
log log10 log1p log2 logb lrint lround modf nan nearbyint nextafter nexttoward pow remainder remquo rint round scalb
scalbln scalbn significand sin sincos sinh sqrt tan tanh tgamma trunc y0 y1 yn
cabs carg cimag conj creal cexp clog cpow csqrt csin ccos ctan"""

# These are the keywords, the macros of the headers that we include, and what our own code uses.
KEYWORDS = frozenset(
    """auto break case char const continue default do double else enum extern float for goto if inline int long
    register restrict return short signed sizeof static struct switch typedef union unsigned void volatile
    while asm typeof bool true false NULL EOF assert static_assert errno stdin stdout stderr linux unix i386
    int64_t INFINITY NAN HUGE_VAL M_E M_PI M_PI_2 M_PI_4 M_SQRT2 RAND_MAX BUFSIZ EXIT_SUCCESS EXIT_FAILURE
    INT8_MAX INT8_MIN INT16_MAX INT16_MIN INT32_MAX INT32_MIN INT64_MAX INT64_MIN SIZE_MAX NDEBUG isfinite
    isnormal isnan isinf signbit fpclassify isgreater isless isunordered sin cos tan atan sqrt exp log fabs
    checked variant reset_globals REASC_STEPS REASC_NO_MAIN REASC_DRAW""".split()
)

# Those headers declare these names, or compilers know them. A local may hide them.
LIBRARY = frozenset(
    [name + suffix for name in _MATH.split() for suffix in ("", "f", "l")]
    + """main abort abs alloca atexit atof atoi atol bcmp bcopy bsearch bzero calloc clearerr div div_t exit
    fclose feof ferror fflush ffs fgetc fgets FILE fopen fprintf fputc fputs fread free freopen fscanf fseek
    ftell fwrite getc getchar getenv getline gets index isalnum isalpha isdigit islower isspace isupper labs
    ldiv malloc memchr memcmp memcpy memmove memset perror printf putc putchar puts qsort rand random realloc
    remove rename rewind rindex scanf select setbuf signgam size_t snprintf sprintf srand sscanf strcat
    strchr strcmp strcpy strlen strncmp strstr system tmpfile tolower toupper ungetc uint ulong""".split()
)
